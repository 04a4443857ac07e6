/* The vector code's interface: one table of functions for each instruction set. */
#ifndef TTCG_KERNELS_H
#define TTCG_KERNELS_H

#include <stddef.h>
#include <stdint.h>

/* A pass works on the entries in [first, last) and writes its sums, so threads can share it. */
typedef void (*Pass)(const void *request, intptr_t first, intptr_t last, double *sums);

/* The request of the simple passes. Here as in the others, an output may also be an input. */
typedef struct {
    double *out;
    const double *u, *v, *w;
    double factor;
} Operands;

/* Both are NULL where there are no bounds. */
typedef struct {
    const double *lower, *upper;
} Box;

/* x += taken * old_d;  d = a*u + b*old_d + c*v;  trial = x + step * d. */
typedef struct {
    double *x, *d, *trial;
    const double *old_d, *u, *v, *g;
    double taken, a, b, c, step;
    Box box;
} Turn;

/* The point at `step` on the projected path from x, where the projected gradient is p. */
typedef struct {
    Box box;
    double *x, *d, *p;
    double step;
    const double *whole_g, *whole_p; /* the gradients at that point and at x */
    double *out;
} Path;

/* The limited memory's steps and changes of gradient, each scaled to a length near 1. */
typedef struct {
    void **s, **y;
    intptr_t count;
    int single; /* whether they and the diagonal D are floats */
} Pairs;

/* The new pair is s_scale * d and y_scale * (g - p), less these shares of the last pair. */
typedef struct {
    Pairs pairs;
    intptr_t slot, last; /* no pair is stored if `slot` is negative */
    const double *g, *p, *d;
    const void *diagonal;
    double g_scale, s_scale, y_scale, s_share, y_share;
} Insertion;

/* out = Dq, with q = g_scale * g + Y weights. First D learns from `slot`, if `gain` is not 0. */
typedef struct {
    Pairs pairs;
    intptr_t slot;
    const double *weights, *g;
    double *out;
    void *diagonal;
    double g_scale, size, loss, gain;
} FirstLoop;

/* trial = scale * trial + S weights, and then the turn. */
typedef struct {
    Pairs pairs;
    const double *weights;
    double scale, largest_weight;
    Turn turn;
} SecondLoop;

typedef struct {
    const char *name;
    double (*start)(intptr_t n, const double *x0, double *x, double *trial, double *g);
    double (*largest)(intptr_t n, const double *u);
    Pass move, measure, turn, dot, overlap, scale_dot, cross;
    Pass move_in_box, measure_in_box, turn_in_box, straighten;
    Pass insert_pair, first_loop, second_loop;
} Kernels;

#if defined(__GNUC__) && defined(__x86_64__)
#define TTCG_BUILDS_AVX
extern const Kernels avx2_kernels;
const Kernels *avx512_kernels(void);
#endif
extern const Kernels portable_kernels;
extern const Kernels *active_kernels; /* written once, at import */

/* The paths that this CPU can run, from the narrowest; NULL past the last. */
static inline const Kernels *usable_kernels(int index) {
#ifdef TTCG_BUILDS_AVX
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        if (index == 1) return &avx2_kernels;
        if (index == 2 && __builtin_cpu_supports("avx512f")) return avx512_kernels();
    }
#endif
    return index == 0 ? &portable_kernels : NULL;
}

/* Before Ice Lake, which brought VBMI2, AVX-512 slows the clock for the objective too. On a
 * Skylake Xeon that is a fifth, more than the passes save, unless other work has slowed it already. */
static inline int slows_the_clock(const Kernels *kernels) {
#ifdef TTCG_BUILDS_AVX
    if (kernels == usable_kernels(2)) return !__builtin_cpu_supports("avx512vbmi2");
#endif
    return 0;
}

#define KERNEL_TABLE(name) \
    {name, start, largest, move, measure, turn, dot, overlap, scale_dot, cross, move_in_box, \
     measure_in_box, turn_in_box, straighten, insert_pair, first_loop, second_loop}

#endif
