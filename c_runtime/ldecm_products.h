/* ldecm runtime: integer products, once for each kind of core.
 *
 * Each kind defines these, with every division rounded down:
 *
 *     ldecm_scaled(a, b)             a b / 2^32
 *     ldecm_add_scaled(sum, a, b)    sum + a b / 2^32
 *     ldecm_add_product(sum, a, b)   sum + a b, in 64 bits
 *     ldecm_add_weighted(sum, a, w)  sum + a w / 2^16, for a within 2^30 and w under 2^16
 *     ldecm_part_of(share, w)        share w / 2^16, for a share under 2^15 and w under 2^16
 *     ldecm_add_dual(sum, e, dual)   sum + e[0] times the lower half of dual + e[1] times the upper
 */
#ifndef LDECM_PRODUCTS_H
#define LDECM_PRODUCTS_H

#include "ldecm_platform.h"

/* value / 2^bits, rounded down. */
LDECM_INLINE int32_t ldecm_down(int32_t value, uint32_t bits)
{
    return value >> bits;
}

LDECM_INLINE uint32_t ldecm_lower_half(uint32_t word)
{
#if defined(__GNUC__) && defined(__ARM_ARCH_6M__) && (LDECM_ARITHMETIC == LDECM_SMALL)
    uint32_t half; /* GCC would take two shifts. */
    __asm__("uxth %0, %1" : "=l"(half) : "l"(word));
    return half;
#else
    return word & 0xFFFFu;
#endif
}

/* Sums are 64 bits wide, so that no increment is too small to count. This is the upper half. */
LDECM_INLINE int32_t ldecm_whole(int64_t sum)
{
    return (int32_t)(sum >> 32u);
}

/* The same from memory. Once GCC has loaded both halves, it keeps them on the stack. */
LDECM_INLINE int32_t ldecm_whole_at(const int64_t *sum)
{
#if LDECM_ARITHMETIC == LDECM_DSP
    typedef int32_t __attribute__((may_alias)) half_t;
    return ((const half_t *)sum)[1];
#else
    return ldecm_whole(*sum);
#endif
}

LDECM_INLINE int64_t ldecm_sum_of(int32_t whole)
{
    return (int64_t)whole * INT64_C(4294967296);
}

#if LDECM_ARITHMETIC == LDECM_DSP

/* Compilers do not find these instructions reliably from C. */
LDECM_INLINE int32_t ldecm_scaled(int32_t a, int32_t b)
{
    int32_t result;
    __asm__("smmul %0, %1, %2" : "=r"(result) : "r"(a), "r"(b));
    return result;
}

LDECM_INLINE int32_t ldecm_add_scaled(int32_t sum, int32_t a, int32_t b)
{
    int32_t result;
    __asm__("smmla %0, %1, %2, %3" : "=r"(result) : "r"(a), "r"(b), "r"(sum));
    return result;
}

LDECM_INLINE int64_t ldecm_add_product(int64_t sum, int32_t a, int32_t b)
{
    int64_t result = sum;
    __asm__("smlal %Q0, %R0, %1, %2" : "+r"(result) : "r"(a), "r"(b));
    return result;
}

LDECM_INLINE int32_t ldecm_add_weighted(int32_t sum, int32_t a, uint32_t weight)
{
    return ldecm_add_scaled(sum, 2 * a, (int32_t)(weight << 15u));
}

LDECM_INLINE int32_t ldecm_part_of(int32_t share, uint32_t weight)
{
    int32_t result;
    __asm__("smulwb %0, %1, %2" : "=r"(result) : "r"(weight), "r"(share));
    return result;
}

typedef struct __attribute__((packed, may_alias)) {
    uint32_t both;
} ldecm_two_entries_t;

LDECM_INLINE int32_t ldecm_add_dual(int32_t sum, const int16_t *entries, uint32_t dual)
{
    const uint32_t both = ((const ldecm_two_entries_t *)entries)->both;
    int32_t result;
    __asm__("smlad %0, %1, %2, %3" : "=r"(result) : "r"(both), "r"(dual), "r"(sum));
    return result;
}

#else

LDECM_INLINE int32_t ldecm_add_weighted(int32_t sum, int32_t a, uint32_t weight)
{
    const uint32_t below = (ldecm_lower_half((uint32_t)a) * weight) >> 16u;
    return sum + ((ldecm_down(a, 16u) * (int32_t)weight) + (int32_t)below);
}

#if LDECM_ARITHMETIC == LDECM_SMALL

LDECM_APART int32_t ldecm_scaled(int32_t a, int32_t b)
{
    const uint32_t a_low = ldecm_lower_half((uint32_t)a);
    const uint32_t b_low = ldecm_lower_half((uint32_t)b);
    const uint32_t lowest = (a_low * b_low) >> 16u;
    const int32_t first = (ldecm_down(a, 16u) * (int32_t)b_low) + (int32_t)lowest;
    const int32_t second =
        ((int32_t)a_low * ldecm_down(b, 16u)) + (int32_t)ldecm_lower_half((uint32_t)first);
    return (ldecm_down(a, 16u) * ldecm_down(b, 16u)) + ldecm_down(first, 16u) +
           ldecm_down(second, 16u);
}

LDECM_INLINE int64_t ldecm_add_product(int64_t sum, int32_t a, int32_t b)
{
    const uint32_t low = (uint32_t)a * (uint32_t)b;
    return sum + (ldecm_sum_of(ldecm_scaled(a, b)) + (int64_t)low);
}

#else

LDECM_INLINE int32_t ldecm_scaled(int32_t a, int32_t b)
{
    return ldecm_whole((int64_t)a * (int64_t)b);
}

LDECM_INLINE int64_t ldecm_add_product(int64_t sum, int32_t a, int32_t b)
{
    return sum + ((int64_t)a * (int64_t)b);
}

#endif

LDECM_INLINE int32_t ldecm_add_scaled(int32_t sum, int32_t a, int32_t b)
{
    return sum + ldecm_scaled(a, b);
}

LDECM_INLINE int32_t ldecm_part_of(int32_t share, uint32_t weight)
{
    return ldecm_down(share * (int32_t)weight, 16u);
}

LDECM_INLINE int32_t ldecm_add_dual(int32_t sum, const int16_t *entries, uint32_t dual)
{
    const uint32_t lower = ldecm_lower_half(dual);
    const uint32_t upper = dual >> 16u;
    return sum + (entries[0] * (int32_t)lower) + (entries[1] * (int32_t)upper);
}

#endif

#endif
