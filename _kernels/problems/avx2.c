/* The test functions compiled for AVX2 and FMA. */
#include "table.h"

#ifdef TTCG_BUILDS_AVX
#define LANES 4
#include "vector/begin_avx.h"
#include "test_functions.h"
#include "vector/end_avx.h"

const TestFunction *const avx2_functions = test_functions;
#endif
