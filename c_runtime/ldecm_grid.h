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

/* The stretch between two knots of an uneven axis. */
typedef struct {
    int32_t start;
    uint32_t gain;  /* 2^32 / (width >> shift) */
    uint16_t shift;
    uint16_t index;
} ldecm_segment_t;

/* The shares of the four corners that lie in one plane of a table. */
typedef struct {
    int16_t low_low;
    int16_t low_high;
    int16_t high_low;
    int16_t high_high;
} ldecm_shares_t;

/* A table word holds two 16-bit entries; these are their weighted sums. */
typedef struct {
    int32_t first;
    int32_t second;
} ldecm_pair_t;

LDECM_INLINE uint32_t ldecm_index_of(uint32_t position)
{
    return position >> 16u;
}

LDECM_INLINE uint32_t ldecm_weight_of(uint32_t position)
{
    return position & 0xFFFFu;
}

/* The position of a value that lies in this segment. */
LDECM_INLINE uint32_t ldecm_position_in(const ldecm_segment_t *segment, int32_t value)
{
    const uint32_t along = ((uint32_t)value - (uint32_t)segment->start) >> segment->shift;
    return ((uint32_t)segment->index << 16u) + ((along * segment->gain) >> 16u);
}

LDECM_INLINE int32_t ldecm_between(int32_t low, int32_t high, uint32_t weight)
{
    return low + ldecm_weighted(high - low, weight);
}

LDECM_INLINE int16_t ldecm_part_of(int16_t share, uint32_t weight)
{
    const uint32_t part = ((uint32_t)share * weight) >> 16u;
    return (int16_t)part;
}

LDECM_INLINE void ldecm_share_out(uint32_t outer_weight, uint32_t inner_weight,
                                  ldecm_shares_t *shares)
{
    const int16_t high = ldecm_part_of(LDECM_ALL_SHARES, outer_weight);
    const int16_t low = (int16_t)(LDECM_ALL_SHARES - high);
    shares->low_high = ldecm_part_of(low, inner_weight);
    shares->low_low = (int16_t)(low - shares->low_high);
    shares->high_high = ldecm_part_of(high, inner_weight);
    shares->high_low = (int16_t)(high - shares->high_high);
}

/* Divides a plane's shares between two planes, along a third axis. */
LDECM_INLINE void ldecm_split(const ldecm_shares_t *shares, uint32_t weight,
                              ldecm_shares_t *lower, ldecm_shares_t *upper)
{
    upper->low_low = ldecm_part_of(shares->low_low, weight);
    upper->low_high = ldecm_part_of(shares->low_high, weight);
    upper->high_low = ldecm_part_of(shares->high_low, weight);
    upper->high_high = ldecm_part_of(shares->high_high, weight);
    lower->low_low = (int16_t)(shares->low_low - upper->low_low);
    lower->low_high = (int16_t)(shares->low_high - upper->low_high);
    lower->high_low = (int16_t)(shares->high_low - upper->high_low);
    lower->high_high = (int16_t)(shares->high_high - upper->high_high);
}

/* Written so that a Cortex-M4 needs one load and two multiply-accumulates. */
LDECM_INLINE void ldecm_add_word(ldecm_pair_t *sums, uint32_t word, int16_t share)
{
    const uint32_t lower_half = word & 0xFFFFu;
    sums->first += ldecm_down((int32_t)word, 16u) * (int32_t)share;
    sums->second += (int32_t)(int16_t)lower_half * (int32_t)share;
}

LDECM_INLINE void ldecm_add_plane(ldecm_pair_t *sums, const uint32_t *corner, uint32_t outer_stride,
                                  uint32_t inner_stride, const ldecm_shares_t *shares)
{
    ldecm_add_word(sums, corner[0], shares->low_low);
    ldecm_add_word(sums, corner[inner_stride], shares->low_high);
    ldecm_add_word(sums, corner[outer_stride], shares->high_low);
    ldecm_add_word(sums, corner[outer_stride + inner_stride], shares->high_high);
}

#endif
