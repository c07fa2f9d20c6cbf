/* For Frama-C's Eva: every function, with any floats, any state, and with null pointers. */
#include "cell.h"

/* Eva takes each read of a volatile to give any value of its type, NaN and infinity included. */
static volatile float any_float;
static volatile uint32_t any_word;
static volatile cell_state_t any_state;

static void call_all(cell_state_t *state, const cell_phase_t *plan, size_t phases,
                     cell_reserve_t *result, float *current_a, float *voltage_v)
{
    cell_init(state, any_float, any_float);
    cell_init_soc(state, any_float, any_float);
    cell_set_ageing(state, any_float, any_float, any_float);
    cell_soc(state);
    cell_flags(state);
    cell_step(state, any_float, any_float, voltage_v);
    cell_step_power(state, any_float, any_float, current_a, voltage_v);
    cell_reserve(state, plan, phases, any_float, any_float, any_float, result);
}

int main(void)
{
    cell_state_t state = any_state;
    const cell_phase_t plan[3] = {
        {any_float, any_float}, {any_float, any_float}, {any_float, any_float}};
    cell_reserve_t result = {0};
    float current_a;
    float voltage_v;
    call_all(NULL, plan, 3u, &result, &current_a, &voltage_v);
    call_all(&state, plan, 3u, NULL, NULL, NULL);
    call_all(&state, plan, any_word % 4u, &result, &current_a, &voltage_v);
    return 0;
}
