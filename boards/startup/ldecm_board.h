/* What a program can ask of its board. There is no C library beyond memcpy and memset.
 *
 * main() starts with interrupts off, on the clock that the chip has after a reset.
 */
#ifndef LDECM_BOARD_H
#define LDECM_BOARD_H

#include <stdint.h>

#define LDECM_TOO_MANY_CYCLES 0xFFFFFFFFu
#define LDECM_EXIT_FAULT 139

/* On QEMU, to its console. A real board prints nothing. */
void ldecm_print(const char *text);
void ldecm_print_number(uint32_t number);

/* The cycles between the two calls. On QEMU, each instruction counts as one. */
void ldecm_cycles_start(void);
uint32_t ldecm_cycles_stop(void);

void ldecm_feed_watchdog(void);

/* Where main() and every fault end, and so where a debugger waits. QEMU exits with the status. */
__attribute__((noreturn)) void ldecm_exit(int status);

#endif
