/* ldecm runtime: marching any number of states through a phase, up to a limit.
 *
 * The method is an exponential Adams predictor and corrector of third order, with one evaluation
 * of the model for each step. Decay is integrated exactly, so a fast state does not keep steps
 * short. The size of the correction sets the length of the next step.
 *
 *     ldecm_march_begin(&march, duration_s, care);
 *     do {
 *         ldecm_march_predict(&march, lanes, count);
 *         room = the model's distance to its limits at each lane's `trial`, filling in the lanes;
 *         verdict = ldecm_march_judge(&march, lanes, count, room);
 *     } while (verdict is LDECM_RETRY or LDECM_MOVED);
 */
#ifndef LDECM_MARCH_H
#define LDECM_MARCH_H

#include "ldecm_fixed.h"
#include "ldecm_march_types.h"

#define LDECM_RETRY 0u
#define LDECM_MOVED 1u
#define LDECM_PHASE_OVER 2u
#define LDECM_LIMIT_MET 3u

/* The room to report where the model has no solution, so that no lane could be filled in. */
#define LDECM_NO_ROOM (-1.0e30f)

#define LDECM_FIRST_STEP_S 1.5f
/* A limit is placed by interpolation in a step no longer than this. */
#define LDECM_CROSSING_STEP_S 0.5f
#define LDECM_SHORTEST_STEP_S 0.02f
/* Both grow with the time held, as its resolution falls. */
#define LDECM_TIME_RESOLUTION 1.0e-6f
#define LDECM_MOST_STRETCH 4.0f

/* The first step has no length: it finds the rates under the new load. */
static inline void ldecm_march_begin(ldecm_march_t *march, float duration_s, float care)
{
    march->duration_s = duration_s;
    march->care = care;
    march->held_s = 0.0f;
    march->step_s = 0.0f;
    march->last_step_s = 0.0f;
    march->room = 1.0f;
}

LDECM_APART void ldecm_march_predict(const ldecm_march_t *march, ldecm_lane_t *lanes, uint32_t count)
{
    const float h = march->step_s;
    /* With no earlier step, the corrector is the trapezoidal rule. */
    const float newest = (march->last_step_s > 0.0f) ? (h / (h + march->last_step_s)) : 0.0f;
    uint32_t index;
    for (index = 0u; index < count; index++) {
        ldecm_lane_t *lane = &lanes[index];
        /* phi_k(-z), from the (2, 3) Pade approximant of e^-z, with 60 times its denominator. */
        const float z = lane->decay * h;
        const float span = h / (60.0f + (z * (36.0f + (z * (9.0f + z)))));
        const float phi2 = 30.0f + (z * (8.0f + z));
        const float phi1 = (phi2 + 30.0f) - (z + z);
        lane->trial = lane->value + (span * ((phi1 * lane->rate) + (phi2 * (h * lane->trend))));
        /* For now, the weight with which a surprise in the forcing corrects the value. */
        lane->correction = span * (phi2 - (newest * (10.0f + z)));
    }
}

/* Finds each lane's correction, and returns the largest in units of its tolerance. */
LDECM_INLINE float ldecm_march_error(ldecm_lane_t *lanes, uint32_t count, float h)
{
    uint32_t worst = 0u;
    uint32_t index;
    for (index = 0u; index < count; index++) {
        ldecm_lane_t *lane = &lanes[index];
        const float forced = (lane->trial_rate - lane->rate) +
                             (lane->decay * (lane->trial - lane->value));
        uint32_t size;
        lane->correction *= forced - (h * lane->trend);
        /* Sizes order as their bits do, and NaN comes last. */
        size = ldecm_bits_of(lane->correction * lane->strictness) & 0x7FFFFFFFu;
        worst = (size > worst) ? size : worst;
    }
    return ldecm_float_of(worst);
}

/* Takes the step. Returns the fastest growth among the lanes, as a negative decay. */
LDECM_INLINE float ldecm_march_commit(ldecm_lane_t *lanes, uint32_t count, float h)
{
    const float per_s = (h > 0.0f) ? (1.0f / h) : 0.0f;
    float least_decay = 0.0f;
    uint32_t index;
    for (index = 0u; index < count; index++) {
        ldecm_lane_t *lane = &lanes[index];
        const float decay = lane->trial_decay;
        const float forced = (lane->trial_rate - lane->rate) + (decay * (lane->trial - lane->value));
        lane->trend = forced * per_s;
        lane->value = lane->trial + lane->correction;
        lane->rate = lane->trial_rate - (decay * lane->correction);
        lane->decay = decay;
        least_decay = (decay < least_decay) ? decay : least_decay;
    }
    return least_decay;
}

/* The longer a phase that amplifies errors lasts, the more seconds each error is worth. */
static inline float ldecm_march_care(const ldecm_march_t *march)
{
    const float share = 0.125f + (0.002f * march->held_s);
    return 1.0f + (march->care * ((share < 1.0f) ? share : 1.0f));
}

/* About 0.8 / cbrt(error): a third of the exponent, taken on the bits. */
static inline float ldecm_march_stretch(float error)
{
    const float stretch = ldecm_float_of(0x54780000u - (ldecm_bits_of(error) / 3u));
    return (stretch < LDECM_MOST_STRETCH) ? stretch : LDECM_MOST_STRETCH;
}

/* Sets the next step, so that the phase does not end on a sliver. */
static inline void ldecm_march_aim(ldecm_march_t *march, float wanted_s, float shortest_s)
{
    const float left_s = march->duration_s - march->held_s;
    const float step_s = (wanted_s > shortest_s) ? wanted_s : shortest_s;
    if (step_s >= left_s) {
        march->step_s = left_s;
    } else {
        march->step_s = ((step_s + step_s) > left_s) ? (0.5f * left_s) : step_s;
    }
}

/* The step to want after one of length h has been taken. */
static inline float ldecm_march_next(const ldecm_march_t *march, float wanted_s, float least_decay,
                                     float room)
{
    const float closing = march->room - room;
    float next_s = wanted_s;
    /* A secant never passes the first zero of a dip, so no dip is stepped over. */
    if ((closing * next_s) > (room * march->step_s)) {
        next_s = ((room * march->step_s) / closing) + (0.25f * LDECM_CROSSING_STEP_S);
    }
    return ((least_decay * next_s) < -1.5f) ? (-1.5f / least_decay) : next_s;
}

LDECM_INLINE float ldecm_march_shortest(const ldecm_march_t *march)
{
    return LDECM_SHORTEST_STEP_S + (LDECM_TIME_RESOLUTION * march->held_s);
}

/* Moves the time on, once the lanes have taken the step. */
LDECM_INLINE uint32_t ldecm_march_move(ldecm_march_t *march, float wanted_s, float shortest_s,
                                       float least_decay, float room)
{
    const float h = march->step_s;
    const bool is_last = h >= (march->duration_s - march->held_s);
    const float next_s = ldecm_march_next(march, wanted_s, least_decay, room);
    uint32_t verdict = LDECM_MOVED;
    march->held_s = is_last ? march->duration_s : (march->held_s + h);
    march->last_step_s = h;
    march->room = room;
    ldecm_march_aim(march, (h > 0.0f) ? next_s : LDECM_FIRST_STEP_S, shortest_s);
    if (is_last) {
        verdict = LDECM_PHASE_OVER;
    }
    return verdict;
}

/* After a step that went past a limit: places the limit, or aims at it again. */
LDECM_INLINE uint32_t ldecm_march_close_in(ldecm_march_t *march, float shortest_s, float room)
{
    const float h = march->step_s;
    const bool is_solved = room > LDECM_NO_ROOM;
    const float reach_s = h * (is_solved ? (march->room / (march->room - room)) : 0.5f);
    uint32_t verdict = LDECM_RETRY;
    if (h <= (shortest_s + (is_solved ? LDECM_CROSSING_STEP_S : shortest_s))) {
        march->held_s += reach_s;
        verdict = LDECM_LIMIT_MET;
    } else {
        ldecm_march_aim(march, 0.9f * reach_s, shortest_s);
    }
    return verdict;
}

/* Takes or refuses the predicted step. On LDECM_LIMIT_MET, `held_s` is the moment. */
LDECM_APART uint32_t ldecm_march_judge(ldecm_march_t *march, ldecm_lane_t *lanes, uint32_t count,
                                       float room)
{
    const float h = march->step_s;
    const float shortest_s = ldecm_march_shortest(march);
    uint32_t verdict = LDECM_RETRY;
    if (room > 0.0f) {
        const float error = ldecm_march_care(march) * ldecm_march_error(lanes, count, h);
        const float wanted_s = h * ldecm_march_stretch(error);
        if ((error <= 2.0f) || (h <= shortest_s)) {
            const float least_decay = ldecm_march_commit(lanes, count, h);
            verdict = ldecm_march_move(march, wanted_s, shortest_s, least_decay, room);
        } else {
            ldecm_march_aim(march, (wanted_s > (0.2f * h)) ? wanted_s : (0.2f * h), shortest_s);
        }
    } else {
        verdict = ldecm_march_close_in(march, shortest_s, room);
    }
    return verdict;
}

#endif
