/* The RP2040's second stage. The boot ROM copies the first 256 bytes of flash to RAM, and runs them
 * if their last word is the CRC of the rest, which `ldecm build` fills in. They map the flash with
 * the plain read command, which every serial flash knows, and start the program behind them.
 */
    .syntax unified
    .thumb

#define SSI 0x18000000
#define PROGRAM 0x10000100
#define WRITES 6

    .section .second_stage, "ax"
    adr r0, writes
    movs r3, #WRITES
1:  ldmia r0!, {r1, r2}
    str r2, [r1]
    subs r3, #1
    bne 1b
    ldr r0, reset_vector
    ldr r0, [r0]
    bx r0

    .balign 4
reset_vector:
    .word PROGRAM + 4
writes:
    .word SSI + 0x08, 0                             /* SSIENR: off while it is set up */
    .word SSI + 0x14, 4                             /* BAUDR: a quarter of the system clock */
    .word SSI + 0x00, (31 << 16) | (3 << 8)         /* CTRLR0: 32-bit frames, EEPROM read */
    .word SSI + 0x04, 0                             /* CTRLR1: one frame for each access */
    .word SSI + 0xF4, (3 << 24) | (2 << 8) | (6 << 2) /* SPI_CTRLR0: 8-bit 03h, 24-bit address */
    .word SSI + 0x08, 1                             /* SSIENR: on */
    .org 256
