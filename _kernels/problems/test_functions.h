/* The paper's 37 test functions. Each gives its value and gradient from one sweep. */
#include "elementary.h"
#include "sums.h"

FUNCTION(ext_white_holst, PAIRS(
    lanes r = b - a * a * a, s = 1 - a;
    db = 200 * r; da = -3 * a * a * db - 2 * s; f = 100 * r * r + s * s))

FUNCTION(ext_rosenbrock, PAIRS(
    lanes r = b - a * a, s = 1 - a;
    db = 200 * r; da = -2 * (a * db + s); f = 100 * r * r + s * s))

FUNCTION(ext_freudenstein_roth, PAIRS(
    lanes r = a - 13 + ((5 - b) * b - 2) * b, s = a - 29 + ((b + 1) * b - 14) * b;
    f = r * r + s * s; da = 2 * (r + s);
    db = 2 * (r * ((10 - 3 * b) * b - 2) + s * ((3 * b + 2) * b - 14))))

FUNCTION(ext_beale, PAIRS(
    lanes u = b - 1, v = b * b - 1, w = b * b * b - 1;
    lanes r = 1.5 + a * u, s = 2.25 + a * v, t = 2.625 + a * w;
    f = r * r + s * s + t * t; da = 2 * (r * u + s * v + t * w);
    db = 2 * a * (r + b * (2 * s + 3 * b * t))))

FUNCTION(ext_wood, FOURS(
    lanes r = a * a - b, s = c * c - d, u = b - 1, v = d - 1;
    f = 100 * r * r + (a - 1) * (a - 1) + 90 * s * s + (c - 1) * (c - 1)
        + 10.1 * (u * u + v * v) + 19.8 * u * v;
    da = 400 * a * r + 2 * (a - 1); db = 20.2 * u + 19.8 * v - 200 * r;
    dc = 360 * c * s + 2 * (c - 1); dd = 20.2 * v + 19.8 * u - 180 * s))

FUNCTION(raydan1, EACH(n,
    lanes e = lanes_exp(a), weight = index * 0.1;
    f = weight * (e - a); da = weight * (e - 1)))

#define TRIDIAGONAL1_TERM                                                                   \
    lanes r = a + b - 3, s = a - b + 1, cube = s * s * s;                                   \
    f = r * r + cube * s; da = 2 * r + 4 * cube; db = 2 * r - 4 * cube

FUNCTION(ext_tridiagonal1, PAIRS(TRIDIAGONAL1_TERM))

FUNCTION(gen_tridiagonal1, CHAIN(TRIDIAGONAL1_TERM))

FUNCTION(diagonal4, PAIRS(da = a; db = 100 * b; f = 0.5 * (a * a + b * db)))

FUNCTION(ext_himmelblau, PAIRS(
    lanes r = a * a + b - 11, s = a + b * b - 7;
    f = r * r + s * s; da = 4 * a * r + 2 * s; db = 2 * r + 4 * b * s))

FUNCTION(fletchcr, CHAIN(
    lanes r = b - a + 1 - a * a;
    f = 100 * r * r; db = 200 * r; da = -db * (1 + 2 * a)))

FUNCTION(ext_powell, FOURS(
    lanes r = a + 10 * b, s = c - d, t = b - 2 * c, u = a - d, t3 = t * t * t, u3 = u * u * u;
    f = r * r + 5 * s * s + t3 * t + 10 * u3 * u;
    da = 2 * r + 40 * u3; db = 20 * r + 4 * t3; dc = 10 * s - 8 * t3; dd = -10 * s - 40 * u3))

#define PULL_FIRST_TO_ONE value += (x[0] - 1) * (x[0] - 1); g[0] += 2 * (x[0] - 1)

FUNCTION(nonscomp,
    CHAIN(lanes r = b - a * a; f = 4 * r * r; db = 8 * r; da = -2 * a * db);
    PULL_FIRST_TO_ONE)

FUNCTION(ext_denschnb, PAIRS(
    lanes r = a - 2, w = 1 + b * b;
    f = r * r * w + (b + 1) * (b + 1); da = 2 * r * w; db = 2 * (r * r * b + b + 1)))

FUNCTION(ext_penalty, PENALTY(0.25, f = (a - 1) * (a - 1); da = 2 * (a - 1)))

FUNCTION(hager, EACH(n,
    lanes e = lanes_exp(a), root = lanes_sqrt(index);
    f = e - root * a; da = e - root))

FUNCTION(ext_maratos, PAIRS(
    lanes r = a * a + b * b - 1;
    f = a + 100 * r * r; da = 1 + 400 * r * a; db = 400 * r * b))

FUNCTION(six_hump_camel, PAIRS(
    lanes s = a * a, t = b * b;
    f = (4 - 2.1 * s + s * s / 3) * s + a * b + (4 * t - 4) * t;
    da = (8 - 8.4 * s + 2 * s * s) * a + b; db = a + (16 * t - 8) * b))

FUNCTION(three_hump_camel, PAIRS(
    lanes s = a * a;
    f = (2 - 1.05 * s + s * s / 6) * s + a * b + b * b;
    da = (4 - 4.2 * s + s * s) * a + b; db = a + 2 * b))

FUNCTION(booth, PAIRS(
    lanes r = a + 2 * b - 7, s = 2 * a + b - 5;
    f = r * r + s * s; da = 2 * r + 4 * s; db = 4 * r + 2 * s))

FUNCTION(trecanni, PAIRS(
    lanes r = a * (a + 2);
    f = r * r + b * b; da = 4 * r * (a + 1); db = 2 * b))

FUNCTION(zettl, PAIRS(
    lanes r = a * a + b * b - 2 * a;
    f = r * r + 0.25 * a; da = 4 * r * (a - 1) + 0.25; db = 4 * r * b))

FUNCTION(shallow, PAIRS(
    lanes r = a * a - b, s = 1 - a;
    f = r * r + s * s; da = 4 * a * r - 2 * s; db = -2 * r))

FUNCTION(gen_quartic, CHAIN(
    lanes r = b + a * a;
    f = a * a + r * r; da = 2 * a + 4 * a * r; db = 2 * r))

#define SUBTRACT_LAST value -= x[n - 1]; g[n - 1] -= 1

FUNCTION(quadratic_qf1, EACH(n, da = index * a; f = 0.5 * da * a); SUBTRACT_LAST)

FUNCTION(quadratic_qf2,
    EACH(n, lanes r = a * a - 1; f = 0.5 * index * r * r; da = 2 * index * r * a);
    SUBTRACT_LAST)

/* The residual at position j, which is zero outside the array. Only single elements are
 * asked for near the ends. */
INLINE lanes tridiagonal2_residual(intptr_t n, const double *x, intptr_t j, int width) {
    if (width == 1 && (j < 0 || j >= n)) return splat(0);
    lanes a = load(x + j, width);
    lanes left = width > 1 || j > 0 ? load(x + j - 1, width) : splat(0);
    lanes right = width > 1 || j < n - 1 ? load(x + j + 1, width) : splat(0);
    return (5 - 3 * a - a * a) * a - left - 3 * right + 1;
}

#define TRIDIAGONAL2_TERM                                                                   \
    lanes a = load(x + i, width), r = tridiagonal2_residual(n, x, i, width);                \
    f = r * r;                                                                              \
    store(g + i, 2 * (r * (5 - 6 * a - 3 * a * a) - tridiagonal2_residual(n, x, i + 1, width) \
                      - 3 * tridiagonal2_residual(n, x, i - 1, width)), width)

FUNCTION(gen_tridiagonal2,
    TERMS(2, n - 2, TRIDIAGONAL2_TERM);
    for (intptr_t end = 0; end < n; end = end == 1 && n > 4 ? n - 2 : end + 1)
        TERMS(end, end + 1, TRIDIAGONAL2_TERM))

FUNCTION(power, EACH(n, lanes r = index * a; f = r * r; da = 2 * index * r))

FUNCTION(ext_quad_penalty_qp1, PENALTY(0.5, lanes r = a * a - 2; f = r * r; da = 4 * a * r))

FUNCTION(ext_quad_penalty_qp2, PENALTY(100,
    lanes sine, cosine;
    lanes_sincos(a, &sine, &cosine);
    lanes r = a * a - sine;
    f = r * r; da = 2 * r * (2 * a - cosine)))

FUNCTION(quartic, EACH(n, lanes cube = index * a * a * a; f = cube * a; da = 4 * cube))

FUNCTION(matyas, PAIRS(
    f = 0.26 * (a * a + b * b) - 0.48 * a * b;
    da = 0.52 * a - 0.48 * b; db = 0.52 * b - 0.48 * a))

FUNCTION(dixon_price,
    CHAIN(lanes r = 2 * b * b - a, weighted = (index + 1) * r;
          f = weighted * r; da = -2 * weighted; db = 8 * weighted * b);
    PULL_FIRST_TO_ONE)

FUNCTION(sphere, EACH(n, f = a * a; da = 2 * a))

FUNCTION(sum_squares, EACH(n, f = index * a * a; da = 2 * index * a))

#define ANY_SIZE(name, least_n) {#name, name, least_n, 1}
#define IN_GROUPS(name, size) {#name, name, size, size}
#define ONE_SIZE(name, size) {#name, name, size, 0}

static const TestFunction test_functions[] = {
    IN_GROUPS(ext_white_holst, 2), IN_GROUPS(ext_rosenbrock, 2),
    IN_GROUPS(ext_freudenstein_roth, 2), IN_GROUPS(ext_beale, 2), IN_GROUPS(ext_wood, 4),
    IN_GROUPS(ext_tridiagonal1, 2), IN_GROUPS(diagonal4, 2), IN_GROUPS(ext_himmelblau, 2),
    IN_GROUPS(ext_powell, 4), IN_GROUPS(ext_denschnb, 2), IN_GROUPS(ext_maratos, 2),
    IN_GROUPS(shallow, 2),
    ANY_SIZE(raydan1, 1), ANY_SIZE(hager, 1), ANY_SIZE(quadratic_qf1, 1),
    ANY_SIZE(quadratic_qf2, 1), ANY_SIZE(power, 1), ANY_SIZE(quartic, 1), ANY_SIZE(sphere, 1),
    ANY_SIZE(sum_squares, 1), ANY_SIZE(gen_tridiagonal2, 1), ANY_SIZE(nonscomp, 1),
    ANY_SIZE(dixon_price, 1), ANY_SIZE(ext_penalty, 1), ANY_SIZE(ext_quad_penalty_qp1, 1),
    ANY_SIZE(ext_quad_penalty_qp2, 1), ANY_SIZE(gen_tridiagonal1, 2), ANY_SIZE(fletchcr, 2),
    ANY_SIZE(gen_quartic, 2),
    ONE_SIZE(six_hump_camel, 2), ONE_SIZE(three_hump_camel, 2), ONE_SIZE(booth, 2),
    ONE_SIZE(trecanni, 2), ONE_SIZE(zettl, 2), ONE_SIZE(matyas, 2),
    {"leon", ext_white_holst, 2, 0}, {"colville", ext_wood, 4, 0},
    {NULL, NULL, 0, 0},
};
