/* Closes begin_avx2.h. */
#ifdef __clang__
#pragma clang attribute pop
#endif
