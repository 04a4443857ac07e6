/* The passes of a solve with bounds: those of passes.h, with the clipping fused in.
 *
 * A variable is held where it lies on a bound and the gradient does not push it inward. The
 * projected gradient is 0 there, and is the gradient elsewhere. */

#define ZERO splat(0)
#define LIMITS lanes lower = AT(r.box.lower), upper = AT(r.box.upper)
#define CLIP(v) smaller(larger(v, lower), upper)

/* out = the point on the path. */
PASS(move_in_box, Path,
    SWEEP(first, last,
        LIMITS;
        store(r.out + i, CLIP(fmadd(splat(r.step), AT(r.d), AT(r.x))), width)))

/* out = the projected gradient g at the point. Sums g.g, g.y and g.d; the path's slope; the
 * entries of d that are clipped and those that are not, squared; p.s; and s.s. */
PASS(measure_in_box, Path,
    SUM(gg); SUM(gy); SUM(gd); SUM(slope); SUM(stopped); SUM(moving); SUM(ps); SUM(ss);
    SWEEP(first, last,
        LIMITS;
        lanes d = AT(r.d), p = AT(r.p), g = AT(r.whole_g), from = AT(r.x);
        lanes x = CLIP(fmadd(splat(r.step), d, from)), s = x - from;
        g = choose(((x <= lower) & ((g > ZERO) | (x >= upper))) | ((x >= upper) & (g < ZERO)),
                   ZERO, g);
        lanes along = choose((x > lower) & (x < upper), d, ZERO), blocked = d - along;
        store(r.out + i, g, width);
        gg[0] = fmadd(g, g, gg[0]);
        gy[0] = fmadd(g, g - p, gy[0]);
        gd[0] = fmadd(g, d, gd[0]);
        slope[0] = fmadd(g, along, slope[0]);
        stopped[0] = fmadd(blocked, blocked, stopped[0]);
        moving[0] = fmadd(along, along, moving[0]);
        ps[0] = fmadd(p, s, ps[0]);
        ss[0] = fmadd(s, s, ss[0]));
    sums[0] = total(gg), sums[1] = total(gy), sums[2] = total(gd), sums[3] = total(slope);
    sums[4] = total(stopped), sums[5] = total(moving), sums[6] = total(ps), sums[7] = total(ss))

/* As `turn`. A variable on a bound moves only if both g and d lead it inward. */
PASS(turn_in_box, Turn,
    SUM(gd); SUM(dd);
    SWEEP(first, last,
        LIMITS;
        lanes old_d = AT(r.old_d), g = AT(r.g);
        lanes x = CLIP(fmadd(splat(r.taken), old_d, AT(r.x)));
        lanes d = fmadd(splat(r.b), old_d, fmadd(splat(r.c), AT(r.v), r.a * AT(r.u)));
        d = choose(((x <= lower) & ((g >= ZERO) | (d < ZERO)))
                   | ((x >= upper) & ((g <= ZERO) | (d > ZERO))), ZERO, d);
        store(r.x + i, x, width);
        store(r.d + i, d, width);
        store(r.trial + i, CLIP(fmadd(splat(r.step), d, x)), width);
        gd[k] = fmadd(g, d, gd[k]);
        dd[k] = fmadd(d, d, dd[k]));
    sums[0] = total(gd), sums[1] = total(dd))

/* Moves x to the point, whose projected gradient g is in `out`, and readies a pair for the
 * memory: d becomes the chord over `step`, and p becomes g - y. The change y leaves out the
 * variables that stayed on their bounds. Sums g.d, y.d and d.d. */
PASS(straighten, Path,
    SUM(gd); SUM(yd); SUM(dd);
    const double per_step = 1 / r.step;
    SWEEP(first, last,
        LIMITS;
        lanes d = AT(r.d), from = AT(r.x), g = AT(r.out);
        lanes x = CLIP(fmadd(splat(r.step), d, from)), y = AT(r.whole_g) - AT(r.whole_p);
        d = choose((x > lower) & (x < upper), d, (x - from) * per_step);
        y = choose((d == ZERO) & (g == ZERO), ZERO, y);
        store(r.x + i, x, width);
        store(r.d + i, d, width);
        store(r.p + i, g - y, width);
        gd[k] = fmadd(g, d, gd[k]);
        yd[k] = fmadd(y, d, yd[k]);
        dd[k] = fmadd(d, d, dd[k]));
    sums[0] = total(gd), sums[1] = total(yd), sums[2] = total(dd))
