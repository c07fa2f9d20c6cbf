/* Reset and faults on a Cortex-M. A debugger may jump to ldecm_reset, so it sets its own stack. */
    .syntax unified
    .thumb

#define VTOR 0xE000ED08
#define CPACR 0xE000ED88

    .section .vectors, "a"
vectors:
    .word ldecm_stack_top
    .word ldecm_reset
    .rept 14
    .word on_fault
    .endr

    .text
    .global ldecm_reset, ldecm_spin, ldecm_semihost

    .thumb_func
ldecm_reset:
    cpsid i
    ldr r0, =ldecm_stack_top
    mov sp, r0
#if LDECM_HAS_VTOR
    ldr r0, =VTOR
    ldr r1, =vectors
    str r1, [r0]
#endif
#ifdef __ARM_FP
    ldr r0, =CPACR
    ldr r1, =0x00F00000 /* full access to coprocessors 10 and 11 */
    str r1, [r0]
    dsb
    isb
    movs r0, #0 /* round to nearest, and keep subnormals */
    vmsr fpscr, r0
#endif
    bl ldecm_start

    .thumb_func
on_fault:
#if LDECM_EMULATED
    /* Without -semihosting a request faults. Step over it. */
    ldr r0, [sp, #24]
    ldr r1, =request
    cmp r0, r1
    bne 1f
    adds r0, #2
    str r0, [sp, #24]
    bx lr
1:
#endif
    ldr r0, =ldecm_stack_top
    mov sp, r0
    bl ldecm_fault

    .thumb_func
ldecm_spin:
1:  subs r0, #1
    bne 1b
    bx lr

    .thumb_func
ldecm_semihost:
    nop
request:
    bkpt 0xAB
    bx lr
