/* The vector code compiled for the platform's baseline: SSE2, NEON or plain scalars. */
#include "kernels.h"

#ifndef LANES
#ifdef __GNUC__
#define LANES 2
#else
#define LANES 1
#endif
#endif

#include "passes.h"
#include "test_functions.h"

const Kernels portable_kernels = KERNEL_TABLE("portable");
