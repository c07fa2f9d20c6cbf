/* ldecm runtime: interpolation in tables.
 *
 * A position on an axis is Q16: the index of the knot below, and the weight of the one above.
 */
#ifndef LDECM_GRID_H
#define LDECM_GRID_H

#include "ldecm_fixed.h"

/* The shares of a point's corners add up to this. */
#define LDECM_ALL_SHARES 32767
/* Table entries are stored less 32768; a blend starts from this to put it back. */
#define LDECM_ENTRY_BIAS (32768 * LDECM_ALL_SHARES)

/* From one knot of an uneven axis to the next. */
typedef struct {
    int32_t start;
    uint32_t gain;  /* 2^32 / (width >> shift) */
    uint32_t shift;
} ldecm_segment_t;

/* The shares of the four corners that lie in one plane of a table. */
typedef struct {
    int32_t low_low;
    int32_t low_high;
    int32_t high_low;
    int32_t high_high;
} ldecm_shares_t;

/* The same for eight corners: the share of each one's neighbour is in the upper 16 bits. */
typedef struct {
    uint32_t low_low;
    uint32_t low_high;
    uint32_t high_low;
    uint32_t high_high;
} ldecm_duals_t;

LDECM_INLINE uint32_t ldecm_index_of(uint32_t position)
{
    return position >> 16u;
}

LDECM_INLINE uint32_t ldecm_weight_of(uint32_t position)
{
    return ldecm_lower_half(position);
}

/* A position, held to an axis of this many segments. */
LDECM_INLINE uint32_t ldecm_within(int32_t position, uint32_t segments)
{
    const uint32_t end = segments << 16u;
    uint32_t inside = (uint32_t)position;
    if (LDECM_RARELY(inside >= end)) {
        inside = (position < 0) ? 0u : (end - 1u);
    }
    return inside;
}

/* From a position on an even lattice to one on an uneven axis whose knots lie on that lattice. */
LDECM_INLINE uint32_t ldecm_warp(const int32_t *positions, uint32_t on_lattice)
{
    const int32_t *pair = &positions[ldecm_index_of(on_lattice)];
    const uint32_t start = (uint32_t)pair[0];
    const uint32_t rise = (((uint32_t)pair[1] - start) * ldecm_weight_of(on_lattice)) >> 16u;
    return (start & 0xFFFF0000u) | ldecm_weight_of(start + rise);
}

/* The position of a value on any axis, by bisection. A last segment holds the end of the axis. */
LDECM_INLINE uint32_t ldecm_search(const ldecm_segment_t *segments, uint32_t count, int32_t value)
{
    const int32_t inside = ldecm_clamp(value, segments[0].start, segments[count].start - 1);
    uint32_t index = 0u;
    uint32_t left;
    uint32_t along;
    for (left = count; left > 1u; left -= left / 2u) {
        index += (inside >= segments[index + (left / 2u)].start) ? (left / 2u) : 0u;
    }
    along = ((uint32_t)inside - (uint32_t)segments[index].start) >> (segments[index].shift & 31u);
    return (index << 16u) + ((along * segments[index].gain) >> 16u);
}

LDECM_INLINE int32_t ldecm_between(int32_t low, int32_t high, uint32_t weight)
{
    return ldecm_add_weighted(low, high - low, weight);
}

LDECM_INLINE void ldecm_share_out(uint32_t outer_weight, uint32_t inner_weight,
                                  ldecm_shares_t *shares)
{
    const int32_t high = ldecm_down((int32_t)outer_weight, 1u);
    const int32_t low = LDECM_ALL_SHARES - high;
    shares->low_high = ldecm_part_of(low, inner_weight);
    shares->low_low = low - shares->low_high;
    shares->high_high = ldecm_part_of(high, inner_weight);
    shares->high_low = high - shares->high_high;
}

LDECM_INLINE uint32_t ldecm_dual(int32_t share, uint32_t weight)
{
    return (uint32_t)share + (0xFFFFu * (uint32_t)ldecm_part_of(share, weight));
}

/* Divides each share between a corner and the entry after it. */
LDECM_INLINE void ldecm_split(const ldecm_shares_t *shares, uint32_t weight, ldecm_duals_t *duals)
{
    duals->low_low = ldecm_dual(shares->low_low, weight);
    duals->low_high = ldecm_dual(shares->low_high, weight);
    duals->high_low = ldecm_dual(shares->high_low, weight);
    duals->high_high = ldecm_dual(shares->high_high, weight);
}

/* The weighted sum of four corners. */
LDECM_INLINE int32_t ldecm_blend_four(const int16_t *corner, uint32_t outer_stride,
                                      uint32_t inner_stride, const ldecm_shares_t *shares)
{
    return LDECM_ENTRY_BIAS + (corner[0] * shares->low_low) +
           (corner[inner_stride] * shares->low_high) + (corner[outer_stride] * shares->high_low) +
           (corner[outer_stride + inner_stride] * shares->high_high);
}

/* The weighted sum of four corners and of the entry after each. */
LDECM_INLINE int32_t ldecm_blend_eight(const int16_t *corner, uint32_t outer_stride,
                                       uint32_t inner_stride, const ldecm_duals_t *duals)
{
    int32_t sum = ldecm_add_dual(LDECM_ENTRY_BIAS, corner, duals->low_low);
    sum = ldecm_add_dual(sum, &corner[inner_stride], duals->low_high);
    sum = ldecm_add_dual(sum, &corner[outer_stride], duals->high_low);
    return ldecm_add_dual(sum, &corner[outer_stride + inner_stride], duals->high_high);
}

#endif
