/* ldecm runtime: integrating any number of states through a phase, up to a limit.
 *
 * The method is an exponential Adams predictor and corrector of third order, with one evaluation
 * of the model for each step. Decay is integrated exactly, so a fast state does not keep steps
 * short. The size of the correction sets the length of the next step.
 *
 *     ldecm_integrator_begin(&integrator, duration_s, care);
 *     do {
 *         ldecm_integrator_predict(&integrator, variables, count);
 *         headroom = the model's distance to its limits at each variable's `trial`, filling in the variables;
 *         verdict = ldecm_integrator_judge(&integrator, variables, count, headroom);
 *     } while (verdict is LDECM_RETRY or LDECM_MOVED);
 */
#ifndef LDECM_INTEGRATOR_H
#define LDECM_INTEGRATOR_H

#include "ldecm_fixed.h"
#include "ldecm_integrator_types.h"

#define LDECM_RETRY 0u
#define LDECM_MOVED 1u
#define LDECM_PHASE_OVER 2u
#define LDECM_LIMIT_MET 3u

/* The headroom to report where the model has no solution, so that no variable could be filled in. */
#define LDECM_NO_SOLUTION (-1.0e30f)

#define LDECM_FIRST_STEP_S 1.5f
/* A limit is placed by interpolation in a step no longer than this. */
#define LDECM_CROSSING_STEP_S 0.5f
#define LDECM_SHORTEST_STEP_S 0.02f
/* Both grow with the time held, as its resolution falls. */
#define LDECM_TIME_RESOLUTION 1.0e-6f
#define LDECM_MOST_STRETCH 4.0f

/* The first step has no length: it finds the rates under the new load. */
static inline void ldecm_integrator_begin(ldecm_integrator_t *integrator, float duration_s, float care)
{
    integrator->duration_s = duration_s;
    integrator->care = care;
    integrator->held_s = 0.0f;
    integrator->step_s = 0.0f;
    integrator->last_step_s = 0.0f;
    integrator->headroom = 1.0f;
}

LDECM_APART void ldecm_integrator_predict(const ldecm_integrator_t *integrator, ldecm_variable_t *variables, uint32_t count)
{
    const float h = integrator->step_s;
    /* With no earlier step, the corrector is the trapezoidal rule. */
    const float newest = (integrator->last_step_s > 0.0f) ? (h / (h + integrator->last_step_s)) : 0.0f;
    uint32_t index;
    for (index = 0u; index < count; index++) {
        ldecm_variable_t *variable = &variables[index];
        /* phi_k(-z), from the (2, 3) Pade approximant of e^-z, with 60 times its denominator. */
        const float z = variable->decay * h;
        const float span = h / (60.0f + (z * (36.0f + (z * (9.0f + z)))));
        const float phi2 = 30.0f + (z * (8.0f + z));
        const float phi1 = (phi2 + 30.0f) - (z + z);
        variable->trial = variable->value + (span * ((phi1 * variable->rate) + (phi2 * (h * variable->trend))));
        /* For now, the weight with which a surprise in the forcing corrects the value. */
        variable->correction = span * (phi2 - (newest * (10.0f + z)));
    }
}

/* Finds each variable's correction, and returns the largest in units of its tolerance. */
LDECM_INLINE float ldecm_integrator_error(ldecm_variable_t *variables, uint32_t count, float h)
{
    uint32_t worst = 0u;
    uint32_t index;
    for (index = 0u; index < count; index++) {
        ldecm_variable_t *variable = &variables[index];
        const float forced = (variable->trial_rate - variable->rate) +
                             (variable->decay * (variable->trial - variable->value));
        uint32_t size;
        variable->correction *= forced - (h * variable->trend);
        /* Sizes order as their bits do, and NaN comes last. */
        size = ldecm_bits_of(variable->correction * variable->error_weight) & 0x7FFFFFFFu;
        worst = (size > worst) ? size : worst;
    }
    return ldecm_float_of(worst);
}

/* Takes the step. Returns the fastest growth among the variables, as a negative decay. */
LDECM_INLINE float ldecm_integrator_commit(ldecm_variable_t *variables, uint32_t count, float h)
{
    const float per_s = (h > 0.0f) ? (1.0f / h) : 0.0f;
    float least_decay = 0.0f;
    uint32_t index;
    for (index = 0u; index < count; index++) {
        ldecm_variable_t *variable = &variables[index];
        const float decay = variable->trial_decay;
        const float forced = (variable->trial_rate - variable->rate) + (decay * (variable->trial - variable->value));
        variable->trend = forced * per_s;
        variable->value = variable->trial + variable->correction;
        variable->rate = variable->trial_rate - (decay * variable->correction);
        variable->decay = decay;
        least_decay = (decay < least_decay) ? decay : least_decay;
    }
    return least_decay;
}

/* The longer a phase that amplifies errors lasts, the more seconds each error is worth. */
static inline float ldecm_integrator_care(const ldecm_integrator_t *integrator)
{
    const float share = 0.125f + (0.002f * integrator->held_s);
    return 1.0f + (integrator->care * ((share < 1.0f) ? share : 1.0f));
}

/* About 0.8 / cbrt(error): a third of the exponent, taken on the bits. */
static inline float ldecm_integrator_stretch(float error)
{
    const float stretch = ldecm_float_of(0x54780000u - (ldecm_bits_of(error) / 3u));
    return (stretch < LDECM_MOST_STRETCH) ? stretch : LDECM_MOST_STRETCH;
}

/* Sets the next step, so that the phase does not end on a sliver. */
static inline void ldecm_integrator_aim(ldecm_integrator_t *integrator, float wanted_s, float shortest_s)
{
    const float left_s = integrator->duration_s - integrator->held_s;
    const float step_s = (wanted_s > shortest_s) ? wanted_s : shortest_s;
    if (step_s >= left_s) {
        integrator->step_s = left_s;
    } else {
        integrator->step_s = ((step_s + step_s) > left_s) ? (0.5f * left_s) : step_s;
    }
}

/* The step to want after one of length h has been taken. */
static inline float ldecm_integrator_next(const ldecm_integrator_t *integrator, float wanted_s, float least_decay,
                                     float headroom)
{
    const float closing = integrator->headroom - headroom;
    float next_s = wanted_s;
    /* A secant never passes the first zero of a dip, so no dip is stepped over. */
    if ((closing * next_s) > (headroom * integrator->step_s)) {
        next_s = ((headroom * integrator->step_s) / closing) + (0.25f * LDECM_CROSSING_STEP_S);
    }
    return ((least_decay * next_s) < -1.5f) ? (-1.5f / least_decay) : next_s;
}

LDECM_INLINE float ldecm_integrator_shortest(const ldecm_integrator_t *integrator)
{
    return LDECM_SHORTEST_STEP_S + (LDECM_TIME_RESOLUTION * integrator->held_s);
}

/* Moves the time on, once the variables have taken the step. */
LDECM_INLINE uint32_t ldecm_integrator_move(ldecm_integrator_t *integrator, float wanted_s, float shortest_s,
                                       float least_decay, float headroom)
{
    const float h = integrator->step_s;
    const bool is_last = h >= (integrator->duration_s - integrator->held_s);
    const float next_s = ldecm_integrator_next(integrator, wanted_s, least_decay, headroom);
    uint32_t verdict = LDECM_MOVED;
    integrator->held_s = is_last ? integrator->duration_s : (integrator->held_s + h);
    integrator->last_step_s = h;
    integrator->headroom = headroom;
    ldecm_integrator_aim(integrator, (h > 0.0f) ? next_s : LDECM_FIRST_STEP_S, shortest_s);
    if (is_last) {
        verdict = LDECM_PHASE_OVER;
    }
    return verdict;
}

/* After a step that went past a limit: places the limit, or aims at it again. */
LDECM_INLINE uint32_t ldecm_integrator_close_in(ldecm_integrator_t *integrator, float shortest_s, float headroom)
{
    const float h = integrator->step_s;
    const bool is_solved = headroom > LDECM_NO_SOLUTION;
    const float reach_s = h * (is_solved ? (integrator->headroom / (integrator->headroom - headroom)) : 0.5f);
    uint32_t verdict = LDECM_RETRY;
    if (h <= (shortest_s + (is_solved ? LDECM_CROSSING_STEP_S : shortest_s))) {
        integrator->held_s += reach_s;
        verdict = LDECM_LIMIT_MET;
    } else {
        ldecm_integrator_aim(integrator, 0.9f * reach_s, shortest_s);
    }
    return verdict;
}

/* Takes or refuses the predicted step. On LDECM_LIMIT_MET, `held_s` is the moment. */
LDECM_APART uint32_t ldecm_integrator_judge(ldecm_integrator_t *integrator, ldecm_variable_t *variables, uint32_t count,
                                       float headroom)
{
    const float h = integrator->step_s;
    const float shortest_s = ldecm_integrator_shortest(integrator);
    uint32_t verdict = LDECM_RETRY;
    if (headroom > 0.0f) {
        const float error = ldecm_integrator_care(integrator) * ldecm_integrator_error(variables, count, h);
        const float wanted_s = h * ldecm_integrator_stretch(error);
        if ((error <= 2.0f) || (h <= shortest_s)) {
            const float least_decay = ldecm_integrator_commit(variables, count, h);
            verdict = ldecm_integrator_move(integrator, wanted_s, shortest_s, least_decay, headroom);
        } else {
            ldecm_integrator_aim(integrator, (wanted_s > (0.2f * h)) ? wanted_s : (0.2f * h), shortest_s);
        }
    } else {
        verdict = ldecm_integrator_close_in(integrator, shortest_s, headroom);
    }
    return verdict;
}

#endif
