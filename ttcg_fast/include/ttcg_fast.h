/* The types of ttcg_fast's compiled interface. Cython code reaches them through ttcg_fast.pxd.
 *
 * Both structs grow only at their ends. Every call carries the sizes that its caller was
 * compiled with, so a module built against this header works with later versions. */
#ifndef TTCG_FAST_H
#define TTCG_FAST_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>

/* Returns f(x) and writes every entry of g. */
typedef double (*ttcg_objective)(intptr_t n, const double *x, double *g, void *data);

/* Writes an approximate inverse Hessian times v to out. */
typedef void (*ttcg_preconditioner)(intptr_t n, const double *v, double *out, void *data);

typedef enum {
    TTCG_NO_MEMORY = -2,
    TTCG_INVALID_ARGUMENT = -1,
    TTCG_GTOL = 0,
    TTCG_FTOL = 1,
    TTCG_XTOL = 2,
    TTCG_MAXITER = 3,
    TTCG_MAXFEV = 4,
    TTCG_MAX_TIME = 5,
    TTCG_CALLBACK = 6,
    TTCG_STALLED = 7,
    TTCG_BAD_GRADIENT = 8,
    TTCG_NONFINITE_START = 9,
    TTCG_NONFINITE_REGION = 10,
    TTCG_UNBOUNDED = 11,
    TTCG_BAD_PRECONDITIONER = 12,
    TTCG_OBJECTIVE_ERROR = 13,
    TTCG_PRECISION = 14 /* a success, as are TTCG_GTOL, TTCG_FTOL and TTCG_XTOL */
} ttcg_status;

/* For `gtol`: 1e-6. The fast preset tightens it where f itself is very small. */
#define TTCG_CHOOSE_GTOL (-DBL_MAX)
/* For `memory`: the solver chooses. */
#define TTCG_CHOOSE_MEMORY INT64_MIN

/* The options of ttcg_fast.minimize. Start from ttcg_default_options(). */
typedef struct {
    const char *method;
    const char *preset;
    double gtol, norm, rtol, ftol, xtol;
    int64_t maxiter, maxfev;
    double max_time;
    double c1, c2; /* NaN leaves the choice to the preset */
    double max_step, mu, eta;
    int64_t memory;
    const double *diagonal;           /* a diagonal preconditioner of n entries, or NULL */
    ttcg_preconditioner precondition; /* or a function, or NULL */
    void *precondition_data;
    const double *bounds; /* n pairs of (lower, upper), where an infinity is no bound; or NULL */
    int64_t differences;  /* if not 0, fun gets g = NULL, and the solver takes differences */
} ttcg_options;

typedef struct {
    double fun, grad_norm;
    int64_t nit, nfev, njev, nrestart;
    double time;
    int status, success;
    const char *error; /* with TTCG_INVALID_ARGUMENT, what is wrong; else NULL */
} ttcg_result;

static inline ttcg_options ttcg_default_options(void) {
    ttcg_options options = {
        "mttbzau", "fast", TTCG_CHOOSE_GTOL, 2.0, 0.0, 0.0, 0.0, 10000, INT64_MAX, INFINITY,
        NAN, NAN, INFINITY, 2.0, 1.0, TTCG_CHOOSE_MEMORY, NULL, NULL, NULL, NULL, 0};
    return options;
}

#endif
