/* The passes compiled for AVX2 and FMA. They run only where the CPU reports both. */
#include "kernels.h"

#ifdef TTCG_BUILDS_AVX
#define LANES 4
#include "begin_avx.h"
#include "passes.h"
#include "box.h"
#include "pairs.h"
#include "end_avx.h"

const Kernels avx2_kernels = KERNEL_TABLE("avx2");
#endif
