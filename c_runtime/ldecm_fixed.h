/* ldecm runtime: fixed-point arithmetic, and the ways between it and float.
 *
 * Qn is an integer that counts units of 2^-n. Nothing here needs a C library.
 */
#ifndef LDECM_FIXED_H
#define LDECM_FIXED_H

#include <float.h>
#include <stdbool.h>
#include <stdint.h>

#define LDECM_RUNTIME_VERSION 1

#if defined(__FAST_MATH__)
#error "This module must not be built with -ffast-math: it changes the results."
#endif
#if (FLT_MANT_DIG != 24) || (FLT_MAX_EXP != 128)
#error "This module needs IEEE 754 single precision."
#endif
#if (-5 >> 1) != -3
#error "This module needs a right shift that keeps the sign."
#endif

/* A fused multiply-add rounds once where the proven code rounds twice. */
#if defined(__GNUC__) && !defined(__clang__) && !defined(__FRAMAC__)
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif

#if defined(__GNUC__) && defined(__OPTIMIZE__)
#define LDECM_INLINE static inline __attribute__((always_inline))
#else
#define LDECM_INLINE static inline
#endif

/* Cores with no FPU or no long multiply take other routes to the same bits. */
#ifndef LDECM_SMALL_CORE
#if defined(__ARM_ARCH_6M__) || defined(__ARM_ARCH_8M_BASE__)
#define LDECM_SMALL_CORE 1
#else
#define LDECM_SMALL_CORE 0
#endif
#endif

#define LDECM_FIXED_MAX 0x3FFFFFFF

typedef union {
    float value;
    uint32_t bits;
} ldecm_float_t;

LDECM_INLINE uint32_t ldecm_bits_of(float value)
{
    ldecm_float_t both;
    both.value = value;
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

LDECM_INLINE int32_t ldecm_clamp(int32_t value, int32_t least, int32_t most)
{
    const int32_t raised = (value < least) ? least : value;
    return (raised > most) ? most : raised;
}

/* value / 2^bits, rounded down. */
LDECM_INLINE int32_t ldecm_down(int32_t value, uint32_t bits)
{
    return value >> bits;
}

/* Sums are 64 bits wide, so that no increment is too small to count. This is the upper half. */
LDECM_INLINE int32_t ldecm_whole(int64_t sum)
{
    return (int32_t)(sum >> 32u);
}

LDECM_INLINE int64_t ldecm_sum_of(int32_t whole)
{
    return (int64_t)whole * INT64_C(0x100000000);
}

/* value * weight / 2^16, rounded down, for a weight under 2^16. */
LDECM_INLINE int32_t ldecm_weighted(int32_t value, uint32_t weight)
{
    const uint32_t below = (((uint32_t)value & 0xFFFFu) * weight) >> 16u;
    return (ldecm_down(value, 16u) * (int32_t)weight) + (int32_t)below;
}

#if LDECM_SMALL_CORE

/* a * b / 2^32, rounded down. */
static inline int32_t ldecm_scaled(int32_t a, int32_t b)
{
    const int32_t b_high = ldecm_down(b, 16u);
    const uint32_t a_low = (uint32_t)a & 0xFFFFu;
    const int32_t first = ldecm_weighted(a, (uint32_t)b & 0xFFFFu);
    const uint32_t first_low = (uint32_t)first & 0xFFFFu;
    const int32_t second = ((int32_t)a_low * b_high) + (int32_t)first_low;
    return (ldecm_down(a, 16u) * b_high) + ldecm_down(first, 16u) + ldecm_down(second, 16u);
}

LDECM_INLINE int64_t ldecm_product(int32_t a, int32_t b)
{
    const uint32_t low = (uint32_t)a * (uint32_t)b;
    return ldecm_sum_of(ldecm_scaled(a, b)) + (int64_t)low;
}

/* value * 2^bits, rounded towards zero, for a result within LDECM_FIXED_MAX. */
LDECM_INLINE int32_t ldecm_truncated(float value, uint32_t bits)
{
    const uint32_t shift = (158u - bits) - ldecm_exponent_of(value);
    const uint32_t mantissa = (ldecm_bits_of(value) << 8u) | 0x80000000u;
    const uint32_t size = (shift < 32u) ? (mantissa >> shift) : 0u;
    return ((ldecm_bits_of(value) >> 31u) != 0u) ? -(int32_t)size : (int32_t)size;
}

/* fixed / 2^bits. */
LDECM_INLINE float ldecm_to_float(int32_t fixed, uint32_t bits)
{
    return (fixed == 0) ? 0.0f : ldecm_float_of(ldecm_bits_of((float)fixed) - (bits << 23u));
}

#else

LDECM_INLINE int64_t ldecm_product(int32_t a, int32_t b)
{
    return (int64_t)a * (int64_t)b;
}

LDECM_INLINE int32_t ldecm_scaled(int32_t a, int32_t b)
{
    return ldecm_whole(ldecm_product(a, b));
}

LDECM_INLINE int32_t ldecm_truncated(float value, uint32_t bits)
{
    const float scaled = value * ldecm_float_of((127u + bits) << 23u);
    return (int32_t)scaled;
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
    if (ldecm_fits(value, bits)) {
        fixed = ldecm_truncated(value, bits);
    } else {
        fixed = ((ldecm_bits_of(value) >> 31u) != 0u) ? -LDECM_FIXED_MAX : LDECM_FIXED_MAX;
    }
    return fixed;
}

#endif
