/* ldecm runtime: the gate and the exponentials of the fixed step. */
#ifndef LDECM_CURVES_H
#define LDECM_CURVES_H

#include "ldecm_grid.h"

#define LDECM_GATE_OPEN INT32_MAX

/* The gate in Q31, from a table of parabolas that are each 2^`bits` wide. */
LDECM_INLINE int32_t ldecm_gate(const int32_t *parabolas, uint32_t count, uint32_t bits,
                                int32_t position)
{
    const uint32_t index = (uint32_t)position >> bits;
    int32_t gate;
    if (LDECM_RARELY(index >= count)) {
        gate = (position < 0) ? 0 : LDECM_GATE_OPEN;
    } else {
        const int32_t *parabola = &parabolas[3u * index];
        /* From -1/2 to 1/2 in Q32. */
        const uint32_t along = ((uint32_t)position << (32u - bits)) ^ 0x80000000u;
        const int32_t slope = ldecm_add_scaled(parabola[1], parabola[2], (int32_t)along);
        gate = ldecm_add_scaled(parabola[0], slope, (int32_t)along);
    }
    return gate;
}

/* Steps a first-order lag towards `settled`, and returns twice its mean over the step.
 *
 * `pace` is y = dt / (tau + dt/2) in Q31. The share of the gap that closes, 1 - e^(-dt/tau), is
 * y (1 - y s), and the mean lies at 1/2 + s of the way, with s = y/12 + y^2/24 + y^3/80.
 * `terms` says how much of s the fastest lag of the model needs: none, 0.096 y, or all.
 */
LDECM_INLINE int32_t ldecm_relax(int64_t *lag, int32_t settled, int32_t pace, uint32_t terms)
{
    const int32_t start = ldecm_whole(*lag);
    const int32_t y = ldecm_down(pace, 16u);
    const int32_t slope = (terms > 1u) ? (5461 + ldecm_down(y * (2731 + ldecm_down(819 * y, 15u)), 15u)) : 6291;
    const int32_t s = (terms > 0u) ? ldecm_down(y * slope, 15u) : 0;
    int32_t end;
    *lag = ldecm_add_product(*lag, 2 * (settled - start), pace - (y * ldecm_down(y * s, 15u)));
    end = ldecm_whole(*lag);
    return (terms > 0u) ? ldecm_add_weighted(start + end, end - start, 2u * (uint32_t)s)
                        : (start + end);
}

/* (e^z - 1) / z - 1 in Q30, for z in Q29 between -2 and 1.5, from `terms` terms of its series. */
LDECM_INLINE int32_t ldecm_extra_growth(int32_t z, uint32_t terms)
{
    const int32_t coarse = ldecm_down(z, 15u);
    /* The coefficients are 1/7! up to 1/2!, in Q14. */
    int32_t sum = (terms > 5u) ? ldecm_down(3 * coarse, 14u) : 0;
    sum = (terms > 4u) ? (23 + sum) : 0;
    sum = (terms > 3u) ? (137 + ldecm_down(sum * coarse, 14u)) : 0;
    sum = (terms > 2u) ? (683 + ldecm_down(sum * coarse, 14u)) : 0;
    sum = (terms > 1u) ? (2731 + ldecm_down(sum * coarse, 14u)) : 0;
    return (32768 + ldecm_down(sum * coarse, 12u)) * coarse;
}

#endif
