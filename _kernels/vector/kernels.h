/* The vector code's interface: one table of functions for each instruction set. */
#ifndef TTCG_KERNELS_H
#define TTCG_KERNELS_H

#include <stdint.h>

/* With g the new gradient, p the previous one, y = g - p and d the direction. */
typedef struct {
    double gg, gy, gd;
} GradientSums;

typedef struct {
    double gd, dd;
} DirectionSums;

/* With D a diagonal and B its inverse. */
typedef struct {
    double yy, yDy, dBd;
} PairSums;

/* x += taken * old_d;  d = a*u + b*old_d + c*v;  trial = x + step * d.
 * An output may be the same array as an input. */
typedef struct {
    double *x, *d, *trial;
    const double *old_d, *u, *v, *g;
    double taken, a, b, c, step;
} Turn;

typedef struct {
    const char *name;
    double (*start)(intptr_t n, const double *x0, double *x, double *trial, double *g);
    void (*move)(intptr_t n, double *out, const double *x, double step, const double *d);
    void (*measure)(intptr_t n, const double *g, const double *p, const double *d,
                    GradientSums *sums);
    void (*turn)(intptr_t n, const Turn *turn, DirectionSums *sums);
    double (*dot)(intptr_t n, const double *u, const double *v);
    double (*overlap)(intptr_t n, const double *u, const double *v);
    double (*move_dot)(intptr_t n, double *out, const double *u, double step, const double *v,
                       const double *w);
    double (*scale_dot)(intptr_t n, double *out, const double *u, double factor,
                        const double *diagonal, const double *w);
    void (*form_pair)(intptr_t n, double *y, const double *g, const double *d,
                      const double *diagonal, PairSums *sums);
    double (*update_diagonal)(intptr_t n, double *diagonal, const double *y, const double *d,
                              const PairSums *sums);
    double (*largest)(intptr_t n, const double *u);
} Kernels;

#if defined(__GNUC__) && defined(__x86_64__)
#define TTCG_BUILDS_AVX2
extern const Kernels avx2_kernels;
#endif
extern const Kernels portable_kernels;
extern const Kernels *active_kernels; /* written once, at import */

static inline const Kernels *best_kernels(void) {
#ifdef TTCG_BUILDS_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return &avx2_kernels;
#endif
    return &portable_kernels;
}

#define KERNEL_TABLE(name) \
    {name, start, move, measure, turn, dot, overlap, move_dot, scale_dot, form_pair, \
     update_diagonal, largest}

#endif
