/* exp, sin, cos and sqrt of lanes. The C library has no vector forms without -ffast-math. */
#include "vector/lanes.h"

#define EACH_LANE(f, v) BY_LANE(f(LANE(v, 0)), f(LANE(v, 1)), f(LANE(v, 2)), f(LANE(v, 3)))

INLINE lanes lanes_sqrt(lanes v) { return EACH_LANE(sqrt, v); }

#if LANES == 1
INLINE lanes lanes_exp(lanes v) { return exp(v); }
INLINE void lanes_sincos(lanes v, lanes *sine, lanes *cosine) {
    *sine = sin(v);
    *cosine = cos(v);
}
#else

/* Adding this rounds to an integer, which is left in the low bits of the sum. */
#define ROUNDER 0x1.8p52

INLINE int all_within(lanes v, double bound) {
    lane_bits inside = (lane_bits)(larger(v, -v) < splat(bound));
    uint64_t all = 1;
    for (int lane = 0; lane < LANES; lane++) all &= inside[lane];
    return (int)all;
}

/* The sum of r^j / (first + j * stride)! over j < terms. */
INLINE lanes taylor(lanes r, int first, int stride, int terms) {
    static const double inverse_factorial[] = {
        1.0, 1.0, 1 / 2.0, 1 / 6.0, 1 / 24.0, 1 / 120.0, 1 / 720.0, 1 / 5040.0, 1 / 40320.0,
        1 / 362880.0, 1 / 3628800.0, 1 / 39916800.0, 1 / 479001600.0, 1 / 6227020800.0,
        1 / 87178291200.0, 1 / 1307674368000.0, 1 / 20922789888000.0, 1 / 355687428096000.0};
    lanes sum = splat(inverse_factorial[first + (terms - 1) * stride]);
    for (int j = terms - 2; j >= 0; j--)
        sum = fmadd(sum, r, splat(inverse_factorial[first + j * stride]));
    return sum;
}

INLINE lanes lanes_exp(lanes v) {
    if (!all_within(v, 700)) return EACH_LANE(exp, v);
    lanes shifted = v * 1.4426950408889634 + ROUNDER, doublings = shifted - ROUNDER;
    /* ln 2 in two parts, the first short enough that its product is exact. */
    lanes r = (v - doublings * 0x1.62e42feep-1) - doublings * 0x1.a39ef35793c76p-33;
    return (lanes)((lane_bits)taylor(r, 0, 1, 14) + ((lane_bits)shifted << 52));
}

INLINE void lanes_sincos(lanes v, lanes *sine, lanes *cosine) {
    if (!all_within(v, 1e5)) {
        *sine = EACH_LANE(sin, v);
        *cosine = EACH_LANE(cos, v);
        return;
    }
    lanes shifted = v * 0.6366197723675814 + ROUNDER, quarters = shifted - ROUNDER;
    /* pi / 2 in two parts, likewise. */
    lanes r = (v - quarters * 0x1.921fb544p0) - quarters * 0x1.0b4611a626331p-34;
    lanes s = r * taylor(-r * r, 1, 2, 9), c = taylor(-r * r, 0, 2, 9);
    lane_bits quadrant = (lane_bits)shifted, odd = -(quadrant & 1);
    *sine = (lanes)((lane_bits)blend(odd, c, s) ^ ((quadrant & 2) << 62));
    *cosine = (lanes)((lane_bits)blend(odd, s, c) ^ (((quadrant + 1) & 2) << 62));
}
#endif
