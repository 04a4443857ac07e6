/* The test functions' interface: one table for each instruction set, ended by a NULL name. */
#ifndef TTCG_TABLE_H
#define TTCG_TABLE_H

#include "ttcg_fast.h"
#include "vector/kernels.h"

typedef struct {
    const char *name;
    ttcg_objective call;
    intptr_t least_n;
    intptr_t multiple; /* n is a multiple of this; 0 when least_n is the only size */
} TestFunction;

extern const TestFunction *const avx2_functions, *const portable_functions;

static inline const TestFunction *active_functions(void) {
#ifdef TTCG_BUILDS_AVX
    if (active_kernels != &portable_kernels) return avx2_functions;
#endif
    return portable_functions;
}

#endif
