/* The vector code compiled for AVX2 and FMA. It runs only where the CPU reports both. */
#include "kernels.h"

#ifdef TTCG_BUILDS_AVX2
#include <immintrin.h>
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define LANES 4
#include "passes.h"
#include "test_functions.h"

#ifdef __clang__
#pragma clang attribute pop
#endif

const Kernels avx2_kernels = KERNEL_TABLE("avx2");
#endif
