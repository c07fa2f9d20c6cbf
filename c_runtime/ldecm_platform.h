/* ldecm runtime: what it needs of the compiler, and which arithmetic suits the core. */
#ifndef LDECM_PLATFORM_H
#define LDECM_PLATFORM_H

#include <float.h>
#include <stdbool.h>
#include <stdint.h>

#define LDECM_RUNTIME_VERSION 2

#if defined(__FAST_MATH__)
#error "This module must not be built with -ffast-math: it changes the results."
#endif
#if (FLT_MANT_DIG != 24) || (FLT_MAX_EXP != 128)
#error "This module needs IEEE 754 single precision."
#endif
#if (-5 >> 1) != -3
#error "This module needs a right shift that keeps the sign."
#endif

/* The checked code rounds after every operation, in the order written, and may meet NaN, whatever
 * the flags allow. The other passes that are turned off only make GCC run out of registers here. */
#if defined(__GNUC__) && !defined(__clang__) && !defined(__FRAMAC__)
#pragma GCC optimize("fp-contract=off", "no-unsafe-math-optimizations", "no-finite-math-only")
#pragma GCC optimize("no-schedule-insns", "no-tree-pre", "no-code-hoisting", "no-tree-ter")
#else
#if defined(__clang__) && (__clang_major__ >= 13)
#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Wignored-pragmas"
#pragma float_control(precise, on)
#if defined(__FMA__) || defined(__riscv_flen)
#pragma clang fp exceptions(maytrap) /* -ffp-contract=fast passes over every other pragma */
#endif
#pragma clang diagnostic pop
#endif
#pragma STDC FP_CONTRACT OFF
#endif

/* On 32-bit Arm, Clang fuses unless each function is told that fusing is slow. */
#if defined(__clang__) && defined(__arm__) && defined(__ARM_FEATURE_FMA)
#define LDECM_UNFUSED_BEGIN \
    _Pragma("clang attribute push(__attribute__((target(\"slowfpvfmx\"))), apply_to = function)")
#define LDECM_UNFUSED_END _Pragma("clang attribute pop")
#else
#define LDECM_UNFUSED_BEGIN
#define LDECM_UNFUSED_END
#endif

/* Hints on speed, size and stack. None of them changes a result. */
#if defined(__GNUC__) && defined(__OPTIMIZE__)
#define LDECM_INLINE static inline __attribute__((always_inline))
#define LDECM_APART static __attribute__((noinline, unused))
#define LDECM_COLD static __attribute__((noinline, unused, cold))
#define LDECM_RARELY(test) (__builtin_expect((test) ? 1 : 0, 0) != 0)
#else
#define LDECM_INLINE static inline
#define LDECM_APART static inline
#define LDECM_COLD static inline
#define LDECM_RARELY(test) (test)
#endif

/* Three routes to the same bits. Define LDECM_ARITHMETIC to choose one yourself. */
#define LDECM_PLAIN 0 /* plain C with 64-bit products */
#define LDECM_SMALL 1 /* plain C for cores with no long multiply and no FPU */
#define LDECM_DSP 2   /* single instructions of Arm's DSP extension */
#ifndef LDECM_ARITHMETIC
#if defined(__ARM_ARCH_6M__) || defined(__ARM_ARCH_8M_BASE__)
#define LDECM_ARITHMETIC LDECM_SMALL
#elif defined(__GNUC__) && defined(__OPTIMIZE__) && defined(__ARM_ARCH_7EM__) && \
    defined(__ARM_FEATURE_UNALIGNED) && !defined(__ARM_BIG_ENDIAN)
#define LDECM_ARITHMETIC LDECM_DSP
#else
#define LDECM_ARITHMETIC LDECM_PLAIN
#endif
#endif

/* For a long function that each caller should have a copy of, unless flash is short. */
#if defined(__OPTIMIZE_SIZE__) || (LDECM_ARITHMETIC == LDECM_SMALL)
#define LDECM_HOT LDECM_APART
#else
#define LDECM_HOT LDECM_INLINE
#endif

#endif
