/* The plain passes compiled for AVX-512, where they take a third less time on vectors in the cache.
 *
 * The others stay with AVX2: most have one accumulator, so more lanes would change their bits. */
#include "kernels.h"

#ifdef TTCG_BUILDS_AVX
#define LANES 8
#include "begin_avx.h"
#include "passes.h"
#include "end_avx.h"

enum { WIDE_FROM = 256 }; /* shorter vectors gain nothing */

#define FOR_SIZE(n, name) ((n) < WIDE_FROM ? avx2_kernels.name : name)
#define BY_SIZE(name)                                                                       \
    static void name##_by_size(const void *r, intptr_t first, intptr_t last, double *sums) { \
        FOR_SIZE(last - first, name)(r, first, last, sums);                                 \
    }

BY_SIZE(move) BY_SIZE(measure) BY_SIZE(turn) BY_SIZE(dot) BY_SIZE(overlap) BY_SIZE(scale_dot)

static double start_by_size(intptr_t n, const double *x0, double *x, double *trial, double *g) {
    return FOR_SIZE(n, start)(n, x0, x, trial, g);
}

static double largest_by_size(intptr_t n, const double *u) { return FOR_SIZE(n, largest)(n, u); }

const Kernels *avx512_kernels(void) {
    static Kernels table;
    if (table.name == NULL) {
        table = avx2_kernels;
        table.name = "avx512", table.start = start_by_size, table.largest = largest_by_size;
        table.move = move_by_size, table.measure = measure_by_size, table.turn = turn_by_size;
        table.dot = dot_by_size, table.overlap = overlap_by_size;
        table.scale_dot = scale_dot_by_size;
    }
    return &table;
}
#endif
