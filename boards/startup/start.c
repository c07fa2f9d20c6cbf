/* From reset to main() and beyond, on any core. The board's file gives the LDECM_ macros. */
#include <stddef.h>

#include "family.h"

#define SEMIHOST_WRITE_TEXT 0x04u
#define SEMIHOST_EXIT_WITH_STATUS 0x20u
#define SEMIHOST_APPLICATION_EXIT 0x20026u
#define GAUGE_INSTRUCTIONS 100000u

extern const uint32_t ldecm_data_image[];
extern uint32_t ldecm_data_start[], ldecm_data_end[], ldecm_zeros_start[], ldecm_zeros_end[];

int main(void);

/* QEMU's clock follows its instructions, at a rate that differs by machine. */
static uint32_t gauge_ticks;

void ldecm_start(void)
{
    const uint32_t *from = ldecm_data_image;
    volatile uint32_t *to;
    ldecm_feed_watchdog();
    for (to = ldecm_data_start; to < ldecm_data_end; to++) {
        *to = *from++;
    }
    for (to = ldecm_zeros_start; to < ldecm_zeros_end; to++) {
        *to = 0u;
    }
    if (LDECM_EMULATED) {
        ldecm_cycles_start();
        ldecm_spin(GAUGE_INSTRUCTIONS / 2u);
        gauge_ticks = ldecm_ticks();
    }
    ldecm_exit(main());
}

void ldecm_fault(void)
{
    ldecm_print("fault\n");
    ldecm_exit(LDECM_EXIT_FAULT);
}

/* Weak, so that no compiler inlines or clones it, which would take it past the breakpoint. */
__attribute__((weak)) void ldecm_exit(int status)
{
    if (LDECM_EMULATED) {
        const uint32_t reason[2] = {SEMIHOST_APPLICATION_EXIT, (uint32_t)status};
        ldecm_semihost(SEMIHOST_EXIT_WITH_STATUS, reason);
    }
    for (;;) {
        ldecm_feed_watchdog();
    }
}

uint32_t ldecm_cycles_stop(void)
{
    const uint32_t ticks = ldecm_ticks();
    if (LDECM_EMULATED && (gauge_ticks != 0u) && (ticks != LDECM_TOO_MANY_CYCLES)) {
        return (uint32_t)((uint64_t)ticks * GAUGE_INSTRUCTIONS / gauge_ticks);
    }
    return ticks;
}

void ldecm_feed_watchdog(void)
{
#define WRITE(address, value) REGISTER(address) = (value);
    LDECM_WATCHDOG_WRITES
}

void ldecm_print(const char *text)
{
    if (LDECM_EMULATED) {
        ldecm_semihost(SEMIHOST_WRITE_TEXT, text);
    }
}

void ldecm_print_number(uint32_t number)
{
    char digits[11];
    char *first = &digits[10];
    *first = '\0';
    do {
        *--first = (char)('0' + number % 10u);
        number /= 10u;
    } while (number != 0u);
    ldecm_print(first);
}

/* Compilers call these two for whole structs. Volatile keeps the loops from becoming such calls. */
__attribute__((weak)) void *memcpy(void *to, const void *from, size_t bytes)
{
    while (bytes-- > 0u) {
        ((volatile char *)to)[bytes] = ((const char *)from)[bytes];
    }
    return to;
}

__attribute__((weak)) void *memset(void *to, int value, size_t bytes)
{
    while (bytes-- > 0u) {
        ((volatile char *)to)[bytes] = (char)value;
    }
    return to;
}
