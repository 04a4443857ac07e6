/* The limited memory's three passes. Each goes through the vectors in blocks that stay in the
 * nearest cache while every pair meets them. */

enum { BLOCK = 512 };

#define EACH_BLOCK(begin, end)                                                              \
    for (intptr_t begin = first, end; end = last - begin > BLOCK ? begin + BLOCK : last,    \
         begin < last; begin = end)

/* Defines a Pass from an inline function, compiled once for each way of storing the pairs. */
#define PAIRS_PASS(name, Request)                                                           \
    PASS(name, Request,                                                                     \
        if (r.pairs.single) name##_as(1, &r, first, last, sums);                            \
        else name##_as(0, &r, first, last, sums))

INLINE lanes fetch(int single, const void *vector, intptr_t i, int width) {
    return single ? load_single((const float *)vector + i, width)
                  : load((const double *)vector + i, width);
}

/* Stores v, and returns it as it was stored. */
INLINE lanes keep(int single, void *vector, intptr_t i, lanes v, int width) {
    if (single) store_single((float *)vector + i, v, width);
    else store((double *)vector + i, v, width);
    return single ? fetch(single, vector, i, width) : v;
}

/* out = scale * from + the weighted sum of the vectors. */
INLINE void combine(int single, void *const *vectors, intptr_t count, const double *weights,
                    double scale, const double *from, double *out, intptr_t begin, intptr_t end) {
    for (; begin + 8 * LANES <= end; begin += 8 * LANES) {
        lanes sum[8];
        for (int q = 0; q < 8; q++) sum[q] = scale * load(from + begin + q * LANES, LANES);
        for (intptr_t j = 0; j < count; j++) {
            lanes weight = splat(weights[j]);
            for (int q = 0; q < 8; q++)
                sum[q] = fmadd(weight, fetch(single, vectors[j], begin + q * LANES, LANES), sum[q]);
        }
        for (int q = 0; q < 8; q++) store(out + begin + q * LANES, sum[q], LANES);
    }
    SWEEP(begin, end,
        lanes sum = scale * AT(from);
        for (intptr_t j = 0; j < count; j++)
            sum = fmadd(splat(weights[j]), fetch(single, vectors[j], i, width), sum);
        store(out + i, sum, width));
}

/* Adds each vector's product with u to a sum, and with v, if `both`, to the next sum.
 * u and v start at `begin`. Four vectors at a time share the loads. */
INLINE void project(int single, void *const *vectors, intptr_t count, int both, const double *u,
                    const double *v, intptr_t begin, intptr_t end, double *sums) {
    intptr_t j = 0;
    for (; j + 4 <= count; j += 4) {
        lanes on[4][2] = {{splat(0)}};
        SWEEP(0, end - begin,
            lanes a = AT(u), b = both ? AT(v) : a;
            for (int q = 0; q < 4; q++) {
                lanes entry = fetch(single, vectors[j + q], begin + i, width);
                on[q][both ? 0 : k] = fmadd(entry, a, on[q][both ? 0 : k]);
                if (both) on[q][1] = fmadd(entry, b, on[q][1]);
            });
        for (int q = 0; q < 4; q++) {
            if (both) sums[2 * (j + q)] += across(on[q][0]), sums[2 * (j + q) + 1] += across(on[q][1]);
            else sums[j + q] += total(on[q]);
        }
    }
    for (; j < count; j++) {
        SUM(on_u); SUM(on_v);
        SWEEP(0, end - begin,
            lanes entry = fetch(single, vectors[j], begin + i, width);
            on_u[k] = fmadd(entry, AT(u), on_u[k]);
            if (both) on_v[k] = fmadd(entry, AT(v), on_v[k]));
        sums[both ? 2 * j : j] += total(on_u);
        if (both) sums[2 * j + 1] += total(on_v);
    }
}

/* Unused lanes repeat the entry, so that none divides by zero. */
#define DIAGONAL_AT (width == 1 ? splat(r->diagonal[i]) : AT(r->diagonal))

INLINE void cross_as(int single, const Insertion *r, intptr_t first, intptr_t last, double *sums) {
    const void *last_s = r->pairs.s[r->last], *last_y = r->pairs.y[r->last];
    SUM(sy); SUM(ys);
    SWEEP(first, last,
        sy[k] = fmadd(AT(r->d), fetch(single, last_y, i, width), sy[k]);
        ys[k] = fmadd(AT(r->g) - AT(r->p), fetch(single, last_s, i, width), ys[k]));
    sums[0] = r->s_scale * total(sy), sums[1] = r->y_scale * total(ys);
}
PAIRS_PASS(cross, Insertion)

/* With B the inverse of D, sums y.y, y.Dy and s.Bs of the new pair, then s.g and s.y for each s. */
INLINE void insert_pair_as(int single, const Insertion *r, intptr_t first, intptr_t last,
                           double *sums) {
    double change[BLOCK];
    SUM(yy); SUM(yDy); SUM(sBs);
    for (intptr_t j = 0; j < 2 * r->pairs.count; j++) sums[3 + j] = 0;
    EACH_BLOCK(begin, end) {
        if (r->slot >= 0) {
            void *new_s = r->pairs.s[r->slot], *new_y = r->pairs.y[r->slot];
            SWEEP(begin, end,
                lanes s = r->s_scale * AT(r->d), y = r->y_scale * (AT(r->g) - AT(r->p));
                lanes D = DIAGONAL_AT;
                if (r->s_share != 0) {
                    s -= r->s_share * fetch(single, r->pairs.s[r->last], i, width);
                    y -= r->y_share * fetch(single, r->pairs.y[r->last], i, width);
                }
                s = keep(single, new_s, i, s, width), y = keep(single, new_y, i, y, width);
                store(change + (i - begin), y, width);
                yy[k] = fmadd(y, y, yy[k]);
                yDy[k] = fmadd(y * D, y, yDy[k]);
                sBs[k] = fmadd(s / D, s, sBs[k]));
        }
        project(single, r->pairs.s, r->pairs.count, 1, r->g + begin,
                r->slot >= 0 ? change : r->g + begin, begin, end, sums + 3);
    }
    sums[0] = total(yy), sums[1] = total(yDy), sums[2] = total(sBs);
}
PAIRS_PASS(insert_pair, Insertion)

/* With q = g + Y weights, sums y.Dy of the pair in `slot`, q.Dq, and y.out for each y.
 * D learns by Gilbert and Lemarechal's rule: B becomes the diagonal of its own BFGS update. */
INLINE void first_loop_as(int single, const FirstLoop *r, intptr_t first, intptr_t last,
                          double *sums) {
    const void *new_s = r->pairs.s[r->slot], *new_y = r->pairs.y[r->slot];
    SUM(yDy); SUM(qDq);
    for (intptr_t j = 0; j < r->pairs.count; j++) sums[2 + j] = 0;
    EACH_BLOCK(begin, end) {
        combine(single, r->pairs.y, r->pairs.count, r->weights, 1, r->g, r->out, begin, end);
        SWEEP(begin, end,
            lanes y = fetch(single, new_y, i, width), D = DIAGONAL_AT, q = AT(r->out);
            if (r->gain != 0) {
                lanes s = fetch(single, new_s, i, width), DD = D * D;
                D = r->size * DD / (D - r->loss * s * s + r->gain * y * y * DD);
                D = larger(smaller(D, splat(1e130)), splat(1e-130));
                store(r->diagonal + i, D, width);
            }
            store(r->out + i, D * q, width);
            yDy[k] = fmadd(y * D, y, yDy[k]);
            qDq[k] = fmadd(D * q, q, qDq[k]));
        project(single, r->pairs.y, r->pairs.count, 0, r->out + begin, NULL, begin, end, sums + 2);
    }
    sums[0] = total(yDy), sums[1] = total(qDq);
}
PAIRS_PASS(first_loop, FirstLoop)

/* Sums as `turn` does. */
INLINE void second_loop_as(int single, const SecondLoop *r, intptr_t first, intptr_t last,
                           double *sums) {
    double *trial = r->turn.trial, part[2];
    sums[0] = sums[1] = 0;
    EACH_BLOCK(begin, end) {
        combine(single, r->pairs.s, r->pairs.count, r->weights, r->scale, trial, trial, begin, end);
        (r->turn.box.lower ? turn_in_box : turn)(&r->turn, begin, end, part);
        sums[0] += part[0], sums[1] += part[1];
    }
}
PAIRS_PASS(second_loop, SecondLoop)
