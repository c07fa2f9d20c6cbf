/* ldecm runtime: the gate and the exponentials of the fixed step. */
#ifndef LDECM_CURVES_H
#define LDECM_CURVES_H

#include "ldecm_grid.h"

#define LDECM_GATE_OPEN 0x40000000
/* Eight gate widths, as a position in the gate's table. */
#define LDECM_GATE_END 0xFFFFFF

/* The gate in Q30, at a signed position. `tail` holds 1 / (1 + e^(n/16)) for n up to 257. */
LDECM_INLINE int32_t ldecm_gate(const int32_t *tail, int32_t position)
{
    const int32_t distance = (position < 0) ? -position : position;
    int32_t rest = 0;
    if ((uint32_t)distance <= (uint32_t)LDECM_GATE_END) {
        /* A parabola through three entries. */
        const int32_t *entry = &tail[ldecm_index_of((uint32_t)distance)];
        const uint32_t weight = ldecm_weight_of((uint32_t)distance);
        const int32_t fall = entry[0] - entry[1];
        const int32_t bend = ldecm_down(fall - (entry[1] - entry[2]), 4u);
        const int32_t sag = ldecm_down(bend * (65536 - (int32_t)weight), 13u);
        rest = entry[0] - ldecm_weighted(fall + sag, weight);
    }
    return (position < 0) ? rest : (LDECM_GATE_OPEN - rest);
}

/* Steps a first-order lag towards `settled`, and returns its mean over the step.
 *
 * `pace` is y = dt / (tau + dt/2) in Q31. The share of the gap that closes, 1 - e^(-dt/tau), is
 * y (1 - y s), and the mean lies at 1/2 + s of the way, with s = y/12 + y^2/24 + y^3/80.
 * `terms` says how many terms of s the fastest lag of the model needs.
 */
LDECM_INLINE int32_t ldecm_relax(int64_t *lag, int32_t settled, int32_t pace, uint32_t terms)
{
    const int32_t start = ldecm_whole(*lag);
    const int32_t y = ldecm_down(pace, 16u);
    int32_t s = 0;
    int32_t share = pace;
    int64_t change;
    if (terms > 0u) {
        const int32_t tail = (terms > 1u) ? (2731 + ldecm_down(819 * y, 15u)) : 0;
        s = ldecm_down(y * (5461 + ldecm_down(tail * y, 15u)), 15u);
        share -= y * ldecm_down(y * s, 15u);
    }
    change = ldecm_product(2 * (settled - start), share);
    *lag += change;
    return start + ldecm_down(ldecm_whole(change), 1u) +
           ((terms > 1u) ? ldecm_weighted(ldecm_whole(change), (uint32_t)s) : 0);
}

/* (e^z - 1) / z in Q29, for z in Q29 between -2 and 1.5, from its first `terms` + 1 terms. */
LDECM_INLINE int32_t ldecm_mean_growth(int32_t z, uint32_t terms)
{
    /* 1 / (n + 2)! in Q14. */
    static const int16_t series[6] = {8192, 2731, 683, 137, 23, 3};
    const int32_t coarse = ldecm_down(z, 15u);
    int32_t sum = series[terms - 1u];
    uint32_t term;
    for (term = terms - 1u; term > 0u; term--) { /* At most 5 rounds. */
        sum = series[term - 1u] + ldecm_down(sum * coarse, 14u);
    }
    return 0x20000000 + (2 * sum * coarse);
}

#endif
