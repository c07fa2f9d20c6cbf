/* A board for example/bms.c that replays a life's logs to every group. life.h has the data. */
#include "example/bench-board.h"
#include "life.h"

#define FLIGHTS (sizeof lives / sizeof lives[0])
#define DAY_S 86400u
#define OFF_ROWS 3u

static size_t flight;
static size_t row;
static bool was_cut;

static uint32_t clock_s(void)
{
    return (uint32_t)((DAY_S * flight) + row);
}

static size_t fetch_plan(cell_phase_t left[MOST_PLANNED], float *hover_w)
{
    const life_t *now = &lives[flight];
    float end_s = 1.0f - (float)row;
    size_t phases = 0u;
    size_t phase;
    for (phase = 0u; phase < now->phases; phase++) {
        end_s += now->plan[phase].duration_s;
        if (end_s > 0.0f) {
            left[phases].duration_s = (phases == 0u) ? end_s : now->plan[phase].duration_s;
            left[phases].power_w = (float)(SERIES * PARALLEL) * now->plan[phase].power_w;
            phases++;
        }
    }
    *hover_w = (float)(SERIES * PARALLEL) * now->hover_w;
    return phases;
}

static bool take_sample(sample_t *sample)
{
    const life_t *now = &lives[flight];
    size_t group;
    if (!was_cut && (row >= 500u)) { /* In the cruise, at another byte of the next save each time. */
        was_cut = true;
        bytes_to_the_cut = (long)(1u + (333u * flight));
    }
    if ((bytes_to_the_cut == 0) || (row >= now->count)) {
        return false;
    }
    sample->elapsed_s = 1.0f;
    sample->current_a = (0.01f * (float)PARALLEL) * (float)now->rows[row][0];
    sample->ambient_c = now->ambient_c;
    for (group = 0u; group < SERIES; group++) {
        sample->voltage_v[group] = 0.0001f * (float)(now->rows[row][1] + (int32_t)((row + group) % 3u) - 1);
        sample->temperature_c[group] = 0.1f * (float)now->rows[row][2];
    }
    row++;
    return true;
}

static bool wait_for_power(void)
{
    if (bytes_to_the_cut == 0) {
        PRINT("cut\n");
        row += OFF_ROWS;
    } else if (row > 0u) {
        flight++;
        row = 0u;
        was_cut = false;
    }
    bytes_to_the_cut = -1;
    is_listening = true;
    return flight < FLIGHTS;
}
