/* `lanes`: the widest group of doubles that this translation unit can compute with.
 *
 * Loads and stores never depend on alignment, and a sweep's order depends on its bounds
 * alone, so results do not change with an array's address. */
#ifndef TTCG_LANES_H
#define TTCG_LANES_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#ifndef LANES
#ifdef __GNUC__
#define LANES 2
#else
#define LANES 1
#endif
#endif

#if LANES == 1
#define INLINE static inline
typedef double lanes;
#define LANE(v, k) ((&(v))[k])
#else
#define INLINE static inline __attribute__((always_inline))
typedef double lanes __attribute__((vector_size(8 * LANES)));
typedef uint64_t lane_bits __attribute__((vector_size(8 * LANES)));
#define LANE(v, k) ((v)[k])
#endif

#if LANES == 8
#define BY_LANE(a, b, c, d) ((lanes){a, b, c, d, a, b, c, d})
#define fmadd _mm512_fmadd_pd
#elif LANES == 4
#define BY_LANE(a, b, c, d) ((lanes){a, b, c, d})
#define fmadd _mm256_fmadd_pd
#elif LANES == 2
#define BY_LANE(a, b, c, d) ((lanes){a, b})
#else
#define BY_LANE(a, b, c, d) (a)
#endif
#ifndef fmadd
#define fmadd(a, b, c) ((a) * (b) + (c))
#endif

INLINE lanes splat(double v) { return BY_LANE(v, v, v, v); }
INLINE lanes first_only(double v) { return BY_LANE(v, 0, 0, 0); }

#if LANES == 8
/* The two halves stand for the two accumulators of four lanes, so every sum keeps their bits.
 * A width of 4 takes the lower half, and a width of 1 the first lane of the upper. */
#define LANE_OF(entry, width) ((width) == 1 ? 4 : (entry))

INLINE lanes load(const double *from, int width) {
    lanes v = {0};
    if (width == 8) return _mm512_loadu_pd(from);
    for (int entry = 0; entry < width; entry++) v[LANE_OF(entry, width)] = from[entry];
    return v;
}

INLINE void store(double *to, lanes v, int width) {
    if (width == 8) _mm512_storeu_pd(to, v);
    else for (int entry = 0; entry < width; entry++) to[entry] = v[LANE_OF(entry, width)];
}
#else
/* `width` is LANES or 1, and is known at compile time. */
INLINE lanes load(const double *from, int width) {
    lanes v;
    if (width == 1) return first_only(*from);
    memcpy(&v, from, sizeof v);
    return v;
}

INLINE void store(double *to, lanes v, int width) {
    if (width == 1) *to = LANE(v, 0);
    else memcpy(to, &v, sizeof v);
}
#endif

/* Zeroes the lanes that hold no element. */
INLINE lanes used(lanes v, int width) { return width == 1 ? first_only(LANE(v, 0)) : v; }

#if LANES == 1
#define choose(condition, yes, no) ((condition) ? (yes) : (no))
#else
INLINE lanes blend(lane_bits mask, lanes yes, lanes no) {
    return (lanes)((mask & (lane_bits)yes) | (~mask & (lane_bits)no));
}
#define choose(condition, yes, no) blend((lane_bits)(condition), yes, no)
#endif

/* Where either is NaN, these give b. */
#if LANES == 8
#define larger _mm512_max_pd
#define smaller _mm512_min_pd
#elif LANES == 4
#define larger _mm256_max_pd
#define smaller _mm256_min_pd
#else
INLINE lanes larger(lanes a, lanes b) { return choose(a > b, a, b); }
INLINE lanes smaller(lanes a, lanes b) { return choose(a < b, a, b); }
#endif

INLINE double across(lanes v) {
#if LANES == 8
    return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
#elif LANES == 4
    return (v[0] + v[2]) + (v[1] + v[3]);
#elif LANES == 2
    return v[0] + v[1];
#else
    return v;
#endif
}

INLINE double total(const lanes sums[2]) { return across(sums[0] + sums[1]); }

#define SUM(name) lanes name[2] = {splat(0), splat(0)}

#define SWEEP_STEP(lanes_used, accumulator, ...)                                            \
    {                                                                                       \
        enum { width = lanes_used, k = accumulator };                                       \
        __VA_ARGS__;                                                                        \
        i += width;                                                                         \
    }

/* Runs the body over [begin, end). It sees the position `i`, the number of elements `width`,
 * and `k`, which alternates between a SUM's two accumulators to hide the adder's latency. */
#if LANES == 8
#define SWEEP(begin, end, ...)                                                              \
    do {                                                                                    \
        intptr_t i = (begin);                                                               \
        const intptr_t stop = (end);                                                        \
        while (i + 8 <= stop) SWEEP_STEP(8, 0, __VA_ARGS__)                                 \
        if (i + 4 <= stop) SWEEP_STEP(4, 0, __VA_ARGS__)                                    \
        while (i < stop) SWEEP_STEP(1, 0, __VA_ARGS__)                                      \
    } while (0)
#else
#define SWEEP(begin, end, ...)                                                              \
    do {                                                                                    \
        intptr_t i = (begin);                                                               \
        const intptr_t stop = (end);                                                        \
        while (i + 2 * LANES <= stop) {                                                     \
            SWEEP_STEP(LANES, 0, __VA_ARGS__)                                               \
            SWEEP_STEP(LANES, 1, __VA_ARGS__)                                               \
        }                                                                                   \
        if (i + LANES <= stop) SWEEP_STEP(LANES, 0, __VA_ARGS__)                            \
        while (i < stop) SWEEP_STEP(1, 1, __VA_ARGS__)                                      \
    } while (0)
#endif

#endif
