/* Firmware written against the first release. It uses every function and field of that cell.h. */
#include <math.h>
#include <stdio.h>

#include "cell.h"

#define OK(call) printf("%s %d\n", #call, (call) == CELL_OK)

static const cell_phase_t plan[] = {{30.0f, -550.0f}, {900.0f, -140.0f}};

static void show(const char *name, const cell_reserve_t *reserve)
{
    printf("%s %.1f %.1f %.1f limit %d %d %d %d\n", name, reserve->reserve_s,
           reserve->conservative_s, reserve->limit_time_s, (int)reserve->limit,
           reserve->plan_completed, reserve->outside_data, reserve->finished);
}

static void constants(void)
{
    printf("model %.3f %.3f %.3f %.3f %d %s\n", CELL_DT_S, CELL_CAPACITY_AH, CELL_V_MIN_V,
           CELL_T_MAX_C, CELL_HAS_MARGIN, CELL_MODEL_SHA256);
    printf("statuses %d %d %d %d %d\n", CELL_OK, CELL_ERROR_NULL, CELL_ERROR_NOT_FINITE,
           CELL_ERROR_RANGE, CELL_ERROR_POWER);
    printf("flags %u %u %u %u %u %u %u\n", CELL_FLAG_OUTSIDE_TABLES, CELL_FLAG_OUTSIDE_DATA,
           CELL_FLAG_VOLTAGE_LIMIT, CELL_FLAG_TEMPERATURE_LIMIT, CELL_FLAG_CURRENT_LIMIT,
           CELL_FLAG_EMPTY, CELL_FLAG_SATURATED);
    printf("limits %d %d %d %d %d %d\n", CELL_LIMIT_NONE, CELL_LIMIT_VOLTAGE,
           CELL_LIMIT_TEMPERATURE, CELL_LIMIT_CURRENT, CELL_LIMIT_EMPTY, CELL_LIMIT_POWER);
    printf("filter %u %u %u\n", CELL_FILTER_MISSING, CELL_FILTER_WILD, CELL_FILTER_RESTARTED);
    printf("ranges %d %d %d %d %d\n", CELL_CURRENT_RANGE_A >= 50.0f * CELL_CAPACITY_AH,
           CELL_RESISTANCE_FACTOR_MAX >= 4.0f, CELL_HORIZON_S >= 1e9f, CELL_STEPS_PER_PHASE > 0u,
           CELL_PACK_MOST >= 4096u);
}

static void one_cell(void)
{
    cell_state_t cell, copy;
    cell_reserve_t reserve;
    float current_a = 0.0f, voltage_v = 0.0f, power_w = 0.0f;

    OK(cell_init(&cell, 4.1f, 30.0f));
    OK(cell_reserve(&cell, plan, 2u, -600.0f, 30.0f, 25.0f, &reserve));
    show("reserve", &reserve);
    OK(cell_set_ageing(&cell, 1.2f, -0.01f, 0.9f));
    for (int step = 0; step < 600; step++) {
        (void)cell_step(&cell, -150.0f, 30.0f, &voltage_v);
    }
    copy = cell;
    printf("step %.4f %.4f %u\n", voltage_v, cell_soc(&copy), (unsigned)cell_flags(&copy));
    OK(cell_step_power(&copy, -400.0f, 30.0f, &current_a, &voltage_v));
    printf("power %.2f %.4f\n", current_a, voltage_v);
    printf("refused %d %d %d %d\n", cell_step(NULL, 0.0f, 30.0f, &voltage_v),
           cell_step(&cell, NAN, 30.0f, &voltage_v), cell_init_soc(&copy, 2.0f, 30.0f),
           cell_step_power(&cell, -1e6f, 30.0f, &current_a, &voltage_v));

    OK(cell_reserve_start(&cell, NULL, 0u, 600.0f, 30.0f, 30.0f, &reserve));
    while (!reserve.finished && cell_reserve_continue(&reserve, 4u) == CELL_OK) {
    }
    show("sliced", &reserve);
    OK(cell_power_limit(&cell, 120.0f, 30.0f, 30.0f, &power_w));
    printf("power_limit %.0f.\n", power_w);
}

static void filter_and_pack(void)
{
    static cell_filter_t filter;
    static cell_state_t states[3];
    static cell_group_t groups[3];
    static const cell_pack_t pack = {groups, 3u, 2u, 0.0005f, 4u, 1u};
    static const cell_phase_t pack_plan[] = {{30.0f, -3000.0f}, {600.0f, -800.0f}};
    static cell_pack_reserve_t result;
    float current_a = 0.0f, voltage_v = 0.0f;

    OK(cell_filter_init(&filter, 0.5f, 0.3f, 30.0f));
    OK(cell_filter_set_ageing(&filter, 1.1f, 0.0f, 0.95f));
    for (int step = 0; step < 600; step++) {
        (void)cell_filter_step(&filter, 0.0f, 4.0f, 30.0f);
    }
    OK(cell_filter_step(&filter, 0.0f, NAN, 30.0f));
    printf("filter %.2f %d %u\n", cell_soc(cell_filter_state(&filter)),
           cell_filter_soc_sd(&filter) < 0.02f, (unsigned)cell_filter_flags(&filter));

    for (size_t g = 0u; g < 3u; g++) {
        OK(cell_init_soc(&states[g], g == 1u ? 0.8f : 0.9f, 30.0f));
        groups[g].state = &states[g];
        groups[g].temperature_c = 30.0f;
    }
    OK(cell_pack_solve(&pack, -2000.0f, &current_a, &voltage_v));
    printf("pack %.2f %.3f\n", current_a, voltage_v);
    OK(cell_pack_reserve(&pack, pack_plan, 2u, -2700.0f, 30.0f, &result));
    show("pack_reserve", &result.reserve);
    OK(cell_pack_reserve_start(&pack, pack_plan, 2u, -2700.0f, 30.0f, &result));
    while (!result.reserve.finished && cell_pack_reserve_continue(&result, 4u) == CELL_OK) {
    }
    show("pack_sliced", &result.reserve);
    printf("group %u %d\n", (unsigned)result.group, result.group == CELL_NO_GROUP);
}

int main(void)
{
    constants();
    one_cell();
    filter_and_pack();
    return 0;
}
