/* The passes compiled for the platform's baseline: SSE2, NEON or plain scalars. */
#include "kernels.h"
#include "passes.h"
#include "box.h"
#include "pairs.h"

const Kernels portable_kernels = KERNEL_TABLE("portable");
const Kernels *active_kernels = &portable_kernels;
