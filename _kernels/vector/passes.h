/* The solver's passes over memory. Each does all the work that can share one sweep.
 *
 * `move` and `turn` round x + step * d alike, so a point that was lent to the objective
 * can be rebuilt bit for bit.
 *
 * Each needs the sums of the one before, or a call lies between them. Fusing two would need a
 * guess at those sums, and saves at most 4% of a solve even if the guess always holds.
 * Prefetching, sweeping backwards and spacing the vectors save at most 2%. */
#include "lanes.h"

#define AT(array) load((array) + i, width)

/* Defines a Pass. Its body sees the request as `r`, a local copy that cannot alias the arrays. */
#define PASS(name, Request, ...)                                                            \
    static void name(const void *request, intptr_t first, intptr_t last, double *sums) {    \
        const Request r = *(const Request *)request;                                        \
        (void)sums;                                                                         \
        __VA_ARGS__;                                                                        \
    }

/* Copies x0 twice, fills g with NaN so that an unwritten entry shows, and returns x0.x0. */
static double start(intptr_t n, const double *x0, double *x, double *trial, double *g) {
    SUM(xx);
    SWEEP(0, n,
        lanes v = AT(x0);
        store(x + i, v, width);
        store(trial + i, v, width);
        store(g + i, splat(NAN), width);
        xx[k] = fmadd(v, v, xx[k]));
    return total(xx);
}

/* out = u + factor * v. */
PASS(move, Operands,
    SWEEP(first, last, store(r.out + i, fmadd(splat(r.factor), AT(r.v), AT(r.u)), width)))

/* With u the new gradient g, v the previous one and w the direction: g.g, g.y and g.d. */
PASS(measure, Operands,
    SUM(gg); SUM(gy); SUM(gd);
    SWEEP(first, last,
        lanes g = AT(r.u);
        gd[k] = fmadd(g, AT(r.w), gd[k]);
        gg[k] = fmadd(g, g, gg[k]);
        gy[k] = fmadd(g, g - AT(r.v), gy[k]));
    sums[0] = total(gg), sums[1] = total(gy), sums[2] = total(gd))

/* Sums g.d and d.d. */
PASS(turn, Turn,
    SUM(gd); SUM(dd);
    SWEEP(first, last,
        lanes old_d = AT(r.old_d), g = AT(r.g);
        lanes x = fmadd(splat(r.taken), old_d, AT(r.x));
        lanes d = fmadd(splat(r.b), old_d, fmadd(splat(r.c), AT(r.v), r.a * AT(r.u)));
        store(r.x + i, x, width);
        store(r.d + i, d, width);
        store(r.trial + i, fmadd(splat(r.step), d, x), width);
        gd[k] = fmadd(g, d, gd[k]);
        dd[k] = fmadd(d, d, dd[k]));
    sums[0] = total(gd), sums[1] = total(dd))

PASS(dot, Operands,
    SUM(uv);
    SWEEP(first, last, uv[k] = fmadd(AT(r.u), AT(r.v), uv[k]));
    sums[0] = total(uv))

/* The sum of |u * v|. */
PASS(overlap, Operands,
    SUM(sum);
    SWEEP(first, last, lanes product = AT(r.u) * AT(r.v); sum[k] += larger(product, -product));
    sums[0] = total(sum))

/* out = v * u, where NULL stands for ones in v; sums out.w. */
PASS(scale_dot, Operands,
    SUM(sum);
    SWEEP(first, last,
        lanes scaled = r.v ? AT(r.u) * AT(r.v) : AT(r.u);
        store(r.out + i, scaled, width);
        sum[k] = fmadd(scaled, AT(r.w), sum[k]));
    sums[0] = total(sum))

/* The largest magnitude, or NaN if an entry is not finite. */
static double largest(intptr_t n, const double *u) {
    SUM(most); SUM(zero);
    double result = 0;
    SWEEP(0, n,
        lanes v = AT(u);
        most[k] = larger(most[k], larger(v, -v));
        zero[k] += v * 0.0);
    most[0] = larger(most[0], most[1]);
    for (int lane = 0; lane < LANES; lane++)
        if (LANE(most[0], lane) > result) result = LANE(most[0], lane);
    return result + total(zero);
}
