/* The test functions compiled for AVX2 and FMA. */
#include "table.h"

#ifdef TTCG_BUILDS_AVX2
#include "vector/begin_avx2.h"
#include "test_functions.h"
#include "vector/end_avx2.h"

const TestFunction *const avx2_functions = test_functions;
#endif
