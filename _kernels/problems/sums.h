/* The shapes that the test functions are sums of.
 *
 * Each macro takes statements that set a term `f` and its derivatives from the variables,
 * and adds the terms to `value` while writing the gradient. `index` counts terms from 1. */
#include "vector/lanes.h"

#define FUNCTION(name, ...)                                                                 \
    static double name(intptr_t n, const double *x, double *g, void *data) {                \
        double value = 0;                                                                   \
        (void)data;                                                                         \
        __VA_ARGS__;                                                                        \
        return value;                                                                       \
    }

#define TERMS(begin, end, ...)                                                              \
    do {                                                                                    \
        SUM(terms);                                                                         \
        SWEEP(begin, end,                                                                   \
            lanes f, index = (double)i + BY_LANE(1, 2, 3, 4);                               \
            (void)index;                                                                    \
            __VA_ARGS__;                                                                    \
            terms[k] += used(f, width));                                                    \
        value += total(terms);                                                              \
    } while (0)

/* a = x[i] for i < count; sets da. */
#define EACH(count, ...)                                                                    \
    TERMS(0, count, lanes a = load(x + i, width), da; __VA_ARGS__; store(g + i, da, width))

/* Swaps u's odd lanes with v's even ones: two vectors of pairs to a's and b's, and back. */
INLINE void transpose(lanes *u, lanes *v) {
#if LANES > 1
    lanes p = *u, q = *v;
    *u = BY_LANE(p[0], q[0], p[2], q[2]);
    *v = BY_LANE(p[1], q[1], p[3], q[3]);
#endif
}

/* (a, b) = (x[0], x[1]), (x[2], x[3]), ...; sets da and db. */
#define PAIRS(...)                                                                          \
    TERMS(0, n / 2,                                                                         \
        lanes a = load(x + 2 * i, width), b = load(x + 2 * i + width, width), da, db;       \
        if (width > 1) transpose(&a, &b);                                                   \
        __VA_ARGS__;                                                                        \
        if (width > 1) transpose(&da, &db);                                                 \
        store(g + 2 * i, da, width);                                                        \
        store(g + 2 * i + width, db, width))

INLINE lanes load_fourth(const double *from, int width) {
    return width == 1 ? first_only(*from) : BY_LANE(from[0], from[4], from[8], from[12]);
}

INLINE void store_fourth(double *to, lanes v, int width) {
    for (int lane = 0; lane < width; lane++) to[4 * lane] = LANE(v, lane);
}

/* (a, b, c, d) = each group of four; sets da, db, dc and dd. */
#define FOURS(...)                                                                          \
    TERMS(0, n / 4,                                                                         \
        lanes a = load_fourth(x + 4 * i, width), b = load_fourth(x + 4 * i + 1, width);     \
        lanes c = load_fourth(x + 4 * i + 2, width), d = load_fourth(x + 4 * i + 3, width); \
        lanes da, db, dc, dd;                                                               \
        __VA_ARGS__;                                                                        \
        store_fourth(g + 4 * i, da, width);                                                 \
        store_fourth(g + 4 * i + 1, db, width);                                             \
        store_fourth(g + 4 * i + 2, dc, width);                                             \
        store_fourth(g + 4 * i + 3, dd, width))

/* Moves each lane up by one, with `carry` entering at the bottom and leaving at the top. */
INLINE lanes shift(lanes v, double *carry, int width) {
    lanes shifted = BY_LANE(*carry, LANE(v, 0), LANE(v, 1), LANE(v, 2));
    *carry = LANE(v, width - 1);
    return shifted;
}

/* (a, b) = (x[i], x[i + 1]) for i < n - 1; sets da and db. */
#define CHAIN(...)                                                                          \
    do {                                                                                    \
        double carry = 0;                                                                   \
        TERMS(0, n - 1,                                                                     \
            lanes a = load(x + i, width), b = load(x + i + 1, width), da, db;               \
            __VA_ARGS__;                                                                    \
            store(g + i, da + shift(db, &carry, width), width));                            \
        g[n - 1] = carry;                                                                   \
    } while (0)

/* (x.x - target)^2, plus a term as in EACH for all variables but the last. */
#define PENALTY(target, ...)                                                                \
    do {                                                                                    \
        double excess;                                                                      \
        active_kernels->dot(&(Operands){.u = x, .v = x}, 0, n, &excess);                    \
        excess -= (target);                                                                 \
        EACH(n - 1, __VA_ARGS__; da += 4 * excess * a);                                     \
        g[n - 1] = 4 * excess * x[n - 1];                                                   \
        value += excess * excess;                                                           \
    } while (0)
