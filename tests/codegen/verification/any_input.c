/* For Frama-C's Eva: every function, with any floats, any state, and with null pointers. */
#include "cell.h"

/* Eva takes each read of a volatile to give any value of its type, NaN and infinity included. */
static volatile float any_float;
static volatile uint32_t any_word;
static volatile cell_state_t any_state;
static volatile cell_filter_t any_filter;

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

static void call_filter(cell_filter_t *filter)
{
    cell_filter_step(filter, any_float, any_float, any_float);
    cell_filter_set_ageing(filter, any_float, any_float, any_float);
    cell_filter_init(filter, any_float, any_float, any_float);
    cell_flags(cell_filter_state(filter));
    cell_filter_soc_sd(filter);
    cell_filter_flags(filter);
}

static void call_pack(const cell_state_t *state, const cell_phase_t *plan, float *current_a, float *voltage_v)
{
    static cell_group_t groups[2];
    static cell_pack_reserve_t result;
    const cell_pack_t pack = {groups, 1u + (any_word % 2u), any_word, any_float, any_word, any_word};
    groups[0].state = state;
    groups[0].temperature_c = any_float;
    groups[1].state = state;
    groups[1].temperature_c = any_float;
    cell_power_limit(state, any_float, any_float, any_float, voltage_v);
    cell_pack_solve(NULL, any_float, current_a, voltage_v);
    cell_pack_solve(&pack, any_float, current_a, voltage_v);
    cell_pack_reserve(&pack, plan, 3u, any_float, any_float, NULL);
    cell_pack_reserve(&pack, plan, any_word % 4u, any_float, any_float, &result);
}

int main(void)
{
    cell_filter_t filter = any_filter;
    cell_state_t state = any_state;
    const cell_phase_t plan[3] = {
        {any_float, any_float}, {any_float, any_float}, {any_float, any_float}};
    cell_reserve_t result = {0};
    float current_a;
    float voltage_v;
    call_all(NULL, plan, 3u, &result, &current_a, &voltage_v);
    call_all(&state, plan, 3u, NULL, NULL, NULL);
    call_all(&state, plan, any_word % 4u, &result, &current_a, &voltage_v);
    call_filter(NULL);
    call_filter(&filter);
    call_pack(&state, plan, &current_a, &voltage_v);
    return 0;
}
