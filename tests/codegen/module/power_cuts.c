/* Cuts the power at every byte of one store, and then again in the next one. */
#include <stdio.h>
#include <string.h>

#include "cell.h"

#define WRITES (4u * CELL_MONITOR_BYTES) /* Two slots, each erased and then written. */

void store(const cell_monitor_t *monitor);
void boot(cell_monitor_t *monitor, float asleep_s);
void write_slot(unsigned slot, const uint8_t *bytes);

uint8_t slots[2][CELL_MONITOR_BYTES];
static unsigned writes_left;

void write_slot(unsigned slot, const uint8_t *bytes)
{
    unsigned n;
    for (n = 0u; (n < (2u * CELL_MONITOR_BYTES)) && (writes_left > 0u); n++, writes_left--) {
        slots[slot][n % CELL_MONITOR_BYTES] = (n < CELL_MONITOR_BYTES) ? 0xFFu : bytes[n - CELL_MONITOR_BYTES];
    }
}

/* The SOC that a boot finds after a store that is cut short. */
static float soc_after(const cell_monitor_t *monitor, unsigned writes)
{
    cell_monitor_t booted;
    writes_left = writes;
    store(monitor);
    boot(&booted, 0.0f);
    return cell_monitor_soc(&booted);
}

int main(void)
{
    uint8_t after_first[sizeof slots];
    cell_monitor_t monitors[3];
    float socs[3];
    unsigned first, second, pairs = 0u, spoilt = 0u;
    for (first = 0u; first < 3u; first++) {
        cell_monitor_init(&monitors[first]);
        cell_monitor_step(&monitors[first], 1.0f, 0.0f, 3.6f + (0.2f * (float)first), 25.0f, 25.0f);
        socs[first] = cell_monitor_soc(&monitors[first]);
    }
    for (first = 0u; first <= WRITES; first++) {
        float older;
        spoilt += soc_after(&monitors[0], WRITES) != socs[0];
        older = soc_after(&monitors[1], first);
        spoilt += (older != socs[0]) && (older != socs[1]);
        memcpy(after_first, slots, sizeof slots);
        for (second = 1u; second <= WRITES; second += 89u, pairs++) {
            float found;
            memcpy(slots, after_first, sizeof slots);
            found = soc_after(&monitors[2], second);
            spoilt += (found != older) && (found != socs[2]);
        }
    }
    printf("%u pairs of cuts, %u spoilt\n", pairs, spoilt);
    return 0;
}
