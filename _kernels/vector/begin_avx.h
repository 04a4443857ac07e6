/* What follows, up to end_avx.h, is compiled for AVX-512 if LANES is 8, or else for AVX2 and FMA. */
#include <immintrin.h>
#include <math.h>
#include <string.h>

#if defined(__clang__) && LANES == 8
#pragma clang attribute push(__attribute__((target("avx512f,fma"))), apply_to = function)
#elif defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#elif LANES == 8
#pragma GCC target("avx512f,fma")
#else
#pragma GCC target("avx2,fma")
#endif
