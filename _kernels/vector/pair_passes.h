/* The bodies of the limited memory's passes, for one precision. pairs.h includes this twice.
 *
 * Each goes through the vectors in blocks that stay in the cache while every pair meets them. */

#define GET(array) NAME(get)((const real *)(array) + i, width)
#define PUT(array, v) NAME(put)((real *)(array) + i, v, width)
#define ALL(v) NAME(all)((real)(v))
#define FMA NAME(fma)

/* As SWEEP, by groups. A group spans one or two `lanes` of a vector of doubles. */
#define GROUPS(begin, end, ...)                                                             \
    do {                                                                                    \
        intptr_t i = (begin);                                                               \
        while (i + GROUP <= (end)) SWEEP_STEP(GROUP, 0, __VA_ARGS__)                        \
        while (i < (end)) SWEEP_STEP(1, 0, __VA_ARGS__)                                     \
    } while (0)

/* scale * (u - v), or scale * u if v is NULL. */
INLINE group NAME(scaled)(double scale, const double *u, const double *v, intptr_t i, int width) {
    lanes halves[2] = {splat(0), splat(0)};
    for (int half = 0; half * LANES < width; half++, i += LANES) {
        lanes entry = load(u + i, width == 1 ? 1 : LANES);
        halves[half] = scale * (v ? entry - load(v + i, width == 1 ? 1 : LANES) : entry);
    }
    return NAME(narrow)(halves[0], halves[1]);
}

/* out = scale * v, plus kept * out if it `keeps`. */
INLINE void NAME(write)(double *out, int keeps, double kept, double scale, group v, int width) {
    for (int half = 0; half * LANES < width; half++, out += LANES) {
        lanes entry = scale * NAME(widen)(v, half);
        if (keeps) entry = fmadd(splat(kept), load(out, width == 1 ? 1 : LANES), entry);
        store(out, entry, width == 1 ? 1 : LANES);
    }
}

/* out = the sum of the vectors, times scale * weights. `out` starts at `begin`. */
INLINE void NAME(combine)(void *const *vectors, intptr_t count, const double *weights,
                          double scale, real *out, intptr_t begin, intptr_t end) {
    for (; begin + 8 * GROUP <= end; begin += 8 * GROUP, out += 8 * GROUP) {
        group sum[8] = {ALL(0)};
        for (intptr_t j = 0; j < count; j++) {
            const real *vector = (const real *)vectors[j] + begin;
            group weight = ALL(scale * weights[j]);
            for (int q = 0; q < 8; q++)
                sum[q] = FMA(weight, NAME(get)(vector + q * GROUP, GROUP), sum[q]);
        }
        for (int q = 0; q < 8; q++) NAME(put)(out + q * GROUP, sum[q], GROUP);
    }
    GROUPS(0, end - begin,
        group sum = ALL(0);
        for (intptr_t j = 0; j < count; j++)
            sum = FMA(ALL(scale * weights[j]), GET((const real *)vectors[j] + begin), sum);
        PUT(out, sum));
}

/* Adds each of `count` vectors' product with u to a sum, and with v, unless it is NULL, to the
 * next sum. u and v start at `begin`. The vectors share their loads. */
INLINE void NAME(project_few)(void *const *vectors, int count, const real *u, const real *v,
                              intptr_t begin, intptr_t end, double *sums) {
    group on_u[4] = {ALL(0)}, on_v[4] = {ALL(0)};
    GROUPS(0, end - begin,
        group a = GET(u), b = v ? GET(v) : a;
        for (int q = 0; q < count; q++) {
            group entry = GET((const real *)vectors[q] + begin);
            on_u[q] = FMA(entry, a, on_u[q]);
            on_v[q] = FMA(entry, b, on_v[q]);
        });
    for (int q = 0; q < count; q++) {
        *sums++ += NAME(across)(on_u[q]);
        if (v) *sums++ += NAME(across)(on_v[q]);
    }
}

INLINE void NAME(project)(void *const *vectors, intptr_t count, const real *u, const real *v,
                          intptr_t begin, intptr_t end, double *sums) {
    intptr_t j = 0, each = v ? 2 : 1;
    for (; j + 4 <= count; j += 4) NAME(project_few)(vectors + j, 4, u, v, begin, end, sums + each * j);
    for (; j < count; j++) NAME(project_few)(vectors + j, 1, u, v, begin, end, sums + each * j);
}

/* The new s with the last y, and the new y with the last s. */
static void NAME(cross)(const Insertion *request, intptr_t first, intptr_t last, double *sums) {
    const Insertion r = *request;
    const void *last_s = r.pairs.s[r.last], *last_y = r.pairs.y[r.last];
    sums[0] = sums[1] = 0;
    EACH_BLOCK(begin, end) {
        group sy = ALL(0), ys = ALL(0);
        GROUPS(begin, end,
            sy = FMA(NAME(scaled)(r.s_scale, r.d, NULL, i, width), GET(last_y), sy);
            ys = FMA(NAME(scaled)(r.y_scale, r.g, r.p, i, width), GET(last_s), ys));
        sums[0] += NAME(across)(sy), sums[1] += NAME(across)(ys);
    }
}

/* Unused lanes repeat the entry, so that none divides by zero. */
#define DIAGONAL (width == 1 ? ALL(((const real *)r.diagonal)[i]) : GET(r.diagonal))

/* With B the inverse of D, sums y.y, y.Dy and s.Bs of the new pair, then s.g and s.y for each s. */
static void NAME(insert_pair)(const Insertion *request, intptr_t first, intptr_t last,
                              double *sums) {
    const Insertion r = *request;
    real g[BLOCK];
    for (intptr_t j = 0; j < 3 + 2 * r.pairs.count; j++) sums[j] = 0;
    EACH_BLOCK(begin, end) {
        const real *change = g;
        if (r.slot < 0) {
            GROUPS(begin, end,
                NAME(put)(g + (i - begin), NAME(scaled)(r.g_scale, r.g, NULL, i, width), width));
        } else {
            real *new_s = r.pairs.s[r.slot], *new_y = r.pairs.y[r.slot];
            const real *last_s = r.pairs.s[r.last], *last_y = r.pairs.y[r.last];
            group yy = ALL(0), yDy = ALL(0), sBs = ALL(0);
            GROUPS(begin, end,
                group s = NAME(scaled)(r.s_scale, r.d, NULL, i, width), D = DIAGONAL;
                group y = NAME(scaled)(r.y_scale, r.g, r.p, i, width);
                NAME(put)(g + (i - begin), NAME(scaled)(r.g_scale, r.g, NULL, i, width), width);
                if (r.s_share != 0) {
                    s = FMA(ALL(-r.s_share), GET(last_s), s);
                    y = FMA(ALL(-r.y_share), GET(last_y), y);
                }
                PUT(new_s, s);
                PUT(new_y, y);
                yy = FMA(y, y, yy);
                yDy = FMA(y * D, y, yDy);
                sBs = FMA(s / D, s, sBs));
            sums[0] += NAME(across)(yy), sums[1] += NAME(across)(yDy), sums[2] += NAME(across)(sBs);
            change = new_y + begin;
        }
        NAME(project)(r.pairs.s, r.pairs.count, g, change, begin, end, sums + 3);
    }
}

/* Sums y.Dy of the pair in `slot`, q.Dq, and y.Dq for each y.
 * D learns by Gilbert and Lemarechal's rule: B becomes the diagonal of its own BFGS update. */
static void NAME(first_loop)(const FirstLoop *request, intptr_t first, intptr_t last,
                             double *sums) {
    const FirstLoop r = *request;
    const real *new_s = r.pairs.s[r.slot], *new_y = r.pairs.y[r.slot];
    real block[BLOCK];
    for (intptr_t j = 0; j < 2 + r.pairs.count; j++) sums[j] = 0;
    EACH_BLOCK(begin, end) {
        group yDy = ALL(0), qDq = ALL(0);
        NAME(combine)(r.pairs.y, r.pairs.count, r.weights, 1, block, begin, end);
        GROUPS(begin, end,
            group q = NAME(get)(block + (i - begin), width), y = GET(new_y), D = DIAGONAL;
            q += NAME(scaled)(r.g_scale, r.g, NULL, i, width);
            if (r.gain != 0) {
                group s = GET(new_s), DD = D * D;
                D = ALL(r.size) * DD / (D - ALL(r.loss) * s * s + ALL(r.gain) * y * y * DD);
                D = NAME(clamp)(D, ALL(1 / WIDEST), ALL(WIDEST));
                PUT(r.diagonal, D);
            }
            NAME(put)(block + (i - begin), D * q, width);
            NAME(write)(r.out + i, 0, 0, 1, D * q, width);
            yDy = FMA(y * D, y, yDy);
            qDq = FMA(D * q, q, qDq));
        sums[0] += NAME(across)(yDy), sums[1] += NAME(across)(qDq);
        NAME(project)(r.pairs.y, r.pairs.count, block, NULL, begin, end, sums + 2);
    }
}

/* For one block. */
static void NAME(add_steps)(const SecondLoop *request, intptr_t begin, intptr_t end) {
    const double scale = request->scale, size = request->largest_weight;
    double *trial = request->turn.trial;
    real block[BLOCK];
    NAME(combine)(request->pairs.s, request->pairs.count, request->weights, 1 / size, block, begin, end);
    GROUPS(begin, end,
        NAME(write)(trial + i, 1, scale, size, NAME(get)(block + (i - begin), width), width));
}

#undef GET
#undef PUT
#undef ALL
#undef FMA
#undef GROUPS
#undef DIAGONAL
#undef real
#undef group
#undef GROUP
#undef NAME
#undef WIDEST
