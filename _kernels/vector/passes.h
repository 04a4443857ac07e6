/* The solver's passes over memory. Each does all the work that can share one sweep.
 *
 * `move` and `turn` round x + step * d alike, so a point that was lent to the objective
 * can be rebuilt bit for bit. */
#include "lanes.h"

#define AT(array) load((array) + i, width)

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

static void move(intptr_t n, double *out, const double *x, double step, const double *d) {
    SWEEP(0, n, store(out + i, fmadd(splat(step), AT(d), AT(x)), width));
}

static void measure(intptr_t n, const double *g, const double *p, const double *d,
                    GradientSums *sums) {
    SUM(gg); SUM(gy); SUM(gd);
    SWEEP(0, n,
        lanes v = AT(g);
        gd[k] = fmadd(v, AT(d), gd[k]);
        gg[k] = fmadd(v, v, gg[k]);
        gy[k] = fmadd(v, v - AT(p), gy[k]));
    sums->gd = total(gd);
    sums->gg = total(gg);
    sums->gy = total(gy);
}

static void turn(intptr_t n, const Turn *request, DirectionSums *sums) {
    const Turn t = *request; /* a local copy cannot alias the arrays */
    SUM(gd); SUM(dd);
    SWEEP(0, n,
        lanes old_d = AT(t.old_d), g = AT(t.g);
        lanes x = fmadd(splat(t.taken), old_d, AT(t.x));
        lanes d = fmadd(splat(t.b), old_d, fmadd(splat(t.c), AT(t.v), t.a * AT(t.u)));
        store(t.x + i, x, width);
        store(t.d + i, d, width);
        store(t.trial + i, fmadd(splat(t.step), d, x), width);
        gd[k] = fmadd(g, d, gd[k]);
        dd[k] = fmadd(d, d, dd[k]));
    sums->gd = total(gd);
    sums->dd = total(dd);
}

static double dot(intptr_t n, const double *u, const double *v) {
    SUM(uv);
    SWEEP(0, n, uv[k] = fmadd(AT(u), AT(v), uv[k]));
    return total(uv);
}

/* The sum of |u * v|. */
static double overlap(intptr_t n, const double *u, const double *v) {
    SUM(sum);
    SWEEP(0, n, lanes product = AT(u) * AT(v); sum[k] += larger(product, -product));
    return total(sum);
}

/* out = u + step * v; returns out.w, where w may be out. */
static double move_dot(intptr_t n, double *out, const double *u, double step, const double *v,
                       const double *w) {
    SUM(sum);
    SWEEP(0, n,
        lanes moved = fmadd(splat(step), AT(v), AT(u));
        store(out + i, moved, width);
        sum[k] = fmadd(moved, AT(w), sum[k]));
    return total(sum);
}

/* out = factor * diagonal * u, where NULL stands for ones; returns out.w, where w may be out. */
static double scale_dot(intptr_t n, double *out, const double *u, double factor,
                        const double *diagonal, const double *w) {
    SUM(sum);
    SWEEP(0, n,
        lanes scaled = AT(u) * (diagonal ? factor * AT(diagonal) : splat(factor));
        store(out + i, scaled, width);
        sum[k] = fmadd(scaled, AT(w), sum[k]));
    return total(sum);
}

/* Unused lanes repeat the entry, so that none divides by zero. */
#define DIAGONAL_AT (width == 1 ? splat(diagonal[i]) : AT(diagonal))

/* y holds the previous gradient, and becomes g minus it. */
static void form_pair(intptr_t n, double *y, const double *g, const double *d,
                      const double *diagonal, PairSums *sums) {
    SUM(yy); SUM(yDy); SUM(dBd);
    SWEEP(0, n,
        lanes change = AT(g) - AT(y), along = AT(d), D = DIAGONAL_AT;
        store(y + i, change, width);
        yy[k] = fmadd(change, change, yy[k]);
        yDy[k] = fmadd(change * D, change, yDy[k]);
        dBd[k] = fmadd(along / D, along, dBd[k]));
    sums->yy = total(yy);
    sums->yDy = total(yDy);
    sums->dBd = total(dBd);
}

/* Gilbert and Lemarechal's scaling: B becomes the diagonal of its own BFGS update. Returns y.Dy.
 * Damping keeps each entry positive. Only D's shape matters, so it is held near 1. */
static double update_diagonal(intptr_t n, double *diagonal, const double *y, const double *d,
                              const PairSums *sums) {
    const double damping = 0.9, size = sums->yy / sums->yDy;
    const double loss = damping / sums->dBd, gain = damping / sums->yDy;
    const lanes least = splat(1e-130), most = splat(1e130);
    SUM(yDy);
    SWEEP(0, n,
        lanes change = AT(y), along = AT(d), D = DIAGONAL_AT;
        D = size * D * D / (D - loss * along * along + gain * change * change * D * D);
        D = larger(choose(D < most, D, most), least);
        store(diagonal + i, D, width);
        yDy[k] = fmadd(change * D, change, yDy[k]));
    return total(yDy);
}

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
