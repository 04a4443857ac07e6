/* Closes begin_avx.h. */
#ifdef __clang__
#pragma clang attribute pop
#endif
