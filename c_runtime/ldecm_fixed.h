/* ldecm runtime: the ways between float and fixed point.
 *
 * Qn is an integer that counts units of 2^-n. Nothing here needs a C library.
 */
#ifndef LDECM_FIXED_H
#define LDECM_FIXED_H

#include "ldecm_products.h"

#define LDECM_FIXED_MAX 0x3FFFFFFF

typedef union {
    float value;
    uint32_t bits;
} ldecm_float_t;

LDECM_INLINE uint32_t ldecm_bits_of(float value)
{
    ldecm_float_t both;
    both.value = value;
#if defined(__clang__)
    /* Hides whose bits they are: a compiler that assumes no NaN would answer tests of them. */
    __asm__("" : "+r"(both.bits));
#endif
    return both.bits;
}

LDECM_INLINE float ldecm_float_of(uint32_t bits)
{
    ldecm_float_t both;
    both.bits = bits;
    return both.value;
}

/* The biased exponent: 127 from 1 up to 2, and 255 for infinity and NaN. */
LDECM_INLINE uint32_t ldecm_exponent_of(float value)
{
    return (ldecm_bits_of(value) >> 23u) & 0xFFu;
}

LDECM_INLINE bool ldecm_is_finite(float value)
{
    return ldecm_exponent_of(value) != 0xFFu;
}

LDECM_INLINE float ldecm_size_of(float value)
{
    return ldecm_float_of(ldecm_bits_of(value) & 0x7FFFFFFFu);
}

/* |a| < |b|. Sizes order as their bits do, and NaN comes last. */
LDECM_INLINE bool ldecm_is_smaller(float a, float b)
{
    return (ldecm_bits_of(a) << 1u) < (ldecm_bits_of(b) << 1u);
}

/* Of two floats; the second if either is NaN. */
LDECM_INLINE float ldecm_greater(float a, float b)
{
    return (a > b) ? a : b;
}

LDECM_INLINE float ldecm_lesser(float a, float b)
{
    return (a < b) ? a : b;
}

LDECM_INLINE int32_t ldecm_clamp(int32_t value, int32_t least, int32_t most)
{
    const int32_t raised = (value < least) ? least : value;
    return (raised > most) ? most : raised;
}

#if LDECM_ARITHMETIC == LDECM_SMALL

/* value * 2^bits, rounded towards zero, for a result within LDECM_FIXED_MAX. */
LDECM_INLINE int32_t ldecm_truncated(float value, uint32_t bits)
{
    const uint32_t shift = (158u - bits) - ldecm_exponent_of(value);
    const uint32_t mantissa = (ldecm_bits_of(value) << 8u) | 0x80000000u;
    const uint32_t size = (shift < 32u) ? (mantissa >> shift) : 0u;
    return ((ldecm_bits_of(value) >> 31u) != 0u) ? -(int32_t)size : (int32_t)size;
}

/* value > 0, without a call to the compiler's library. */
LDECM_INLINE bool ldecm_is_positive(float value)
{
    return (ldecm_bits_of(value) - 1u) < 0x7F800000u;
}

/* fixed / 2^bits. */
LDECM_INLINE float ldecm_to_float(int32_t fixed, uint32_t bits)
{
    return (fixed == 0) ? 0.0f : ldecm_float_of(ldecm_bits_of((float)fixed) - (bits << 23u));
}

#else

LDECM_INLINE int32_t ldecm_truncated(float value, uint32_t bits)
{
    const float scaled = value * ldecm_float_of((127u + bits) << 23u);
    return (int32_t)scaled;
}

LDECM_INLINE bool ldecm_is_positive(float value)
{
    return value > 0.0f;
}

LDECM_INLINE float ldecm_to_float(int32_t fixed, uint32_t bits)
{
    return (float)fixed * ldecm_float_of((127u - bits) << 23u);
}

#endif

/* Whether value * 2^bits is within LDECM_FIXED_MAX. NaN is not. */
LDECM_INLINE bool ldecm_fits(float value, uint32_t bits)
{
    return ldecm_exponent_of(value) < (157u - bits);
}

/* Any float in Q`bits`. What does not fit saturates. */
LDECM_INLINE int32_t ldecm_to_fixed(float value, uint32_t bits)
{
    int32_t fixed;
    if (LDECM_RARELY(!ldecm_fits(value, bits))) {
        fixed = ((ldecm_bits_of(value) >> 31u) != 0u) ? -LDECM_FIXED_MAX : LDECM_FIXED_MAX;
    } else {
        fixed = ldecm_truncated(value, bits);
    }
    return fixed;
}

#endif
