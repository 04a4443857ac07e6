/* `singles`: as many floats as fill the room of `lanes`. */

#if LANES == 1
#define SINGLES 1
typedef float singles;
#else
#define SINGLES (2 * LANES)
typedef float singles __attribute__((vector_size(8 * LANES)));
#endif

/* Tiny entries would make subnormal products, which x86 computes a hundred times as slowly. */
#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
INLINE unsigned flush_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
INLINE void restore_subnormals(unsigned mode) { _mm_setcsr(mode); }
#else
INLINE unsigned flush_subnormals(void) { return 0; }
INLINE void restore_subnormals(unsigned mode) { (void)mode; }
#endif

INLINE singles get_single(const float *from, int width) {
    singles v = {0};
    memcpy(&v, from, width * sizeof(float));
    return v;
}

INLINE void put_single(float *to, singles v, int width) { memcpy(to, &v, width * sizeof(float)); }

INLINE double across_single(singles v) {
    double sum = 0;
    for (int lane = 0; lane < SINGLES; lane++) sum += LANE(v, lane);
    return sum;
}

#if LANES == 4
INLINE singles all_single(float v) { return _mm256_set1_ps(v); }
INLINE singles fma_single(singles a, singles b, singles c) { return _mm256_fmadd_ps(a, b, c); }

INLINE singles clamp_single(singles v, singles least, singles most) {
    return _mm256_max_ps(_mm256_min_ps(v, most), least);
}

INLINE singles narrow_single(lanes low, lanes high) {
    return _mm256_insertf128_ps(_mm256_castps128_ps256(_mm256_cvtpd_ps(low)), _mm256_cvtpd_ps(high), 1);
}

INLINE lanes widen_single(singles v, int half) {
    return _mm256_cvtps_pd(half ? _mm256_extractf128_ps(v, 1) : _mm256_castps256_ps128(v));
}
#else
INLINE singles all_single(float v) { return (singles){0} + v; }
INLINE singles fma_single(singles a, singles b, singles c) { return a * b + c; }

INLINE singles clamp_single(singles v, singles least, singles most) {
    for (int k = 0; k < SINGLES; k++) {
        float below = LANE(v, k) < LANE(most, k) ? LANE(v, k) : LANE(most, k);
        LANE(v, k) = below > LANE(least, k) ? below : LANE(least, k);
    }
    return v;
}

INLINE singles narrow_single(lanes low, lanes high) {
    singles v;
    for (int k = 0; k < SINGLES; k++) LANE(v, k) = (float)(k < LANES ? LANE(low, k) : LANE(high, k - LANES));
    return v;
}

INLINE lanes widen_single(singles v, int half) {
    return BY_LANE(LANE(v, half * LANES), LANE(v, half * LANES + 1), 0, 0);
}
#endif
