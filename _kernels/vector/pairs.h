/* The limited memory's passes, in double and in single precision.
 *
 * Long pairs are stored as float and computed with as such, which halves both the traffic and the
 * arithmetic. Every vector is first scaled to a length near 1, and sums of blocks add up as double. */

enum { BLOCK = 1024 };

#define EACH_BLOCK(begin, end)                                                              \
    for (intptr_t begin = first, end; end = last - begin > BLOCK ? begin + BLOCK : last,    \
         begin < last; begin = end)

#define real double
#define group lanes
#define GROUP LANES
#define NAME(name) name##_double
#define WIDEST 1e130 /* of the diagonal's entries, and of their inverses */
INLINE lanes get_double(const double *from, int width) { return load(from, width); }
INLINE void put_double(double *to, lanes v, int width) { store(to, v, width); }
INLINE lanes all_double(double v) { return splat(v); }
INLINE lanes fma_double(lanes a, lanes b, lanes c) { return fmadd(a, b, c); }
INLINE double across_double(lanes v) { return across(v); }
INLINE lanes clamp_double(lanes v, lanes least, lanes most) { return larger(smaller(v, most), least); }
INLINE lanes narrow_double(lanes low, lanes high) { return low; }
INLINE lanes widen_double(lanes v, int half) { return v; }
#include "pair_passes.h"

#include "singles.h"
#define real float
#define group singles
#define GROUP SINGLES
#define NAME(name) name##_single
#define WIDEST 1e15f
#include "pair_passes.h"

#define PAIRS_PASS(name, Request)                                                           \
    PASS(name, Request,                                                                     \
        if (!r.pairs.single) {                                                              \
            name##_double(&r, first, last, sums);                                           \
        } else {                                                                            \
            unsigned mode = flush_subnormals();                                             \
            name##_single(&r, first, last, sums);                                           \
            restore_subnormals(mode);                                                       \
        })

PAIRS_PASS(cross, Insertion)
PAIRS_PASS(insert_pair, Insertion)
PAIRS_PASS(first_loop, FirstLoop)

/* Sums as `turn` does. That must round as `move` does, and so runs in the caller's own mode. */
PASS(second_loop, SecondLoop,
    double part[2];
    sums[0] = sums[1] = 0;
    EACH_BLOCK(begin, end) {
        if (r.pairs.single) {
            unsigned mode = flush_subnormals();
            add_steps_single(&r, begin, end);
            restore_subnormals(mode);
        } else {
            add_steps_double(&r, begin, end);
        }
        (r.turn.box.lower ? turn_in_box : turn)(&r.turn, begin, end, part);
        sums[0] += part[0], sums[1] += part[1];
    })
