/* Gives a block wrong words under a right CRC, and uses whatever is accepted. For the sanitizers. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cell.c"

static void use(void)
{
    static const cell_phase_t plan[] = {{5.0f, -300.0f}, {5.0f, 100.0f}};
    static const float socs[] = {0.0f, 1.0f}, loads[] = {-1e5f, 1e5f}, celsius[] = {-200.0f, 500.0f};
    static cell_bounded_t bounded;
    cell_monitor_t monitor;
    cell_state_t state;
    float current_a, voltage_v;
    for (int n = 0; n < 8; n++) {
        (void)cell_init_soc(&state, socs[n & 1], celsius[n >> 2]);
        (void)cell_step(&state, loads[(n >> 1) & 1], celsius[n >> 2], &voltage_v);
        (void)cell_step_power(&state, loads[(n >> 1) & 1], celsius[n >> 2], &current_a, &voltage_v);
        (void)cell_flags(&state);
    }
    (void)cell_init(&state, 3.8f, 25.0f);
    (void)cell_reserve_bounded_start(&state, plan, 2u, -500.0f, 25.0f, 25.0f, &bounded);
    (void)cell_reserve_bounded_continue(&bounded, 12u);
    (void)cell_monitor_init(&monitor);
    for (int n = 0; n < 12; n++) {
        (void)cell_monitor_step(&monitor, 5.0f, -50.0f, 3.7f - 0.01f * (float)n, 25.0f, 25.0f);
    }
}

int main(void)
{
    static const uint32_t values[] = {0u, 1u, 31u, 4095u, 0x7FC00000u, 0x7FFFFFFFu, 0x80000000u, 0xFFFFFFFFu};
    const uint32_t count = (uint32_t)(cell_tables_bytes / 4u);
    cell_word_t *block = malloc(cell_tables_bytes);
    unsigned accepted = 0u, refused = 0u;
    for (uint32_t word = CELL_BLOCK_WORDS + 1u; word < count; word += (word < CELL_BLOCK_HEAD) ? 1u : 7u) {
        for (uint32_t n = 0u; n < 10u; n++) {
            memcpy(block, cell_tables, cell_tables_bytes);
            block[word].word = (n < 8u) ? values[n] : (block[word].word + ((n == 8u) ? 1u : count / 2u));
            block[CELL_BLOCK_CRC].word = cell_block_crc(block, count);
            if (cell_tables_load(block, cell_tables_bytes) == CELL_OK) {
                use();
                accepted++;
            } else {
                refused++;
            }
        }
    }
    free(block);
    printf("%u %u\n", accepted, refused);
    return 0;
}
