/* Reset, faults and cycles on a 32-bit RISC-V core in machine mode. */
    .option arch, +zicsr

    .global ldecm_reset, ldecm_cycles_start, ldecm_ticks, ldecm_spin, ldecm_semihost

    .section .vectors, "ax"
ldecm_reset:
    csrci mstatus, 8 /* interrupts off */
    la sp, ldecm_stack_top
    la t0, on_fault
    csrw mtvec, t0
    tail ldecm_start

    .text
    .balign 4
on_fault:
    la sp, ldecm_stack_top
    tail ldecm_fault

ldecm_cycles_start:
    csrr a0, mcycle
    csrw mscratch, a0
    ret

ldecm_ticks:
    csrr a0, mcycle
    csrr a1, mscratch
    sub a0, a0, a1
    ret

ldecm_spin:
1:  addi a0, a0, -1
    bnez a0, 1b
    ret

    /* The host knows a request by these three full-width instructions within one page. */
    .balign 16
    .option norvc
ldecm_semihost:
    slli zero, zero, 0x1f
    ebreak
    srai zero, zero, 7
    ret
