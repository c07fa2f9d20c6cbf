/* ldecm runtime: integrating any number of variables through a phase, up to a limit.
 *
 * The method is an exponential Adams predictor and corrector of third order, with one evaluation
 * of the model for each step. Decay is integrated exactly, so a fast state does not keep steps
 * short. The size of the correction sets the length of the next step.
 *
 * After ldecm_integrator_begin, each step is: predict; evaluate the model at each `trial`; find the
 * error; judge; and commit if the verdict is LDECM_MOVED or LDECM_PHASE_OVER.
 */
#ifndef LDECM_INTEGRATOR_H
#define LDECM_INTEGRATOR_H

#include "ldecm_fixed.h"
#include "ldecm_integrator_types.h"

#define LDECM_RETRY 0u
#define LDECM_LIMIT_MET 1u
#define LDECM_MOVED 2u
#define LDECM_PHASE_OVER 3u

/* The headroom to report where the model has no solution, and so no rates. */
#define LDECM_NO_SOLUTION (-1.0e30f)

#define LDECM_FIRST_STEP_S 2.5f
/* A limit is placed by interpolation in a step no longer than this. */
#define LDECM_CROSSING_STEP_S 0.5f
#define LDECM_SHORTEST_STEP_S 0.02f
/* Both grow with the time held, as its resolution falls. */
#define LDECM_TIME_RESOLUTION 1.0e-6f
/* A step is at most this many times the last, and lets nothing grow by more than e to this. */
#define LDECM_MOST_STEP_RATIO 4.0f
#define LDECM_MOST_GROWTH 1.5f

/* The first step has no length: it finds the rates under the new load. */
static inline void ldecm_integrator_begin(ldecm_integrator_t *self, float duration_s,
                                          float amplification)
{
    self->duration_s = duration_s;
    self->amplification = amplification;
    self->held_s = 0.0f;
    self->step_s = 0.0f;
    self->last_step_s = 0.0f;
    self->headroom = 1.0f;
}

LDECM_APART void ldecm_integrator_predict(const ldecm_integrator_t *self,
                                          ldecm_variable_t *variables, uint32_t count)
{
    const float h = self->step_s;
    /* With no earlier step, the corrector is the trapezoidal rule. */
    const float newest = ldecm_is_positive(self->last_step_s) ? (h / (h + self->last_step_s)) : 0.0f;
    uint32_t index;
    for (index = 0u; index < count; index++) {
        ldecm_variable_t *y = &variables[index];
        /* phi_k(-z), from the (2, 3) Pade approximant of e^-z, with 60 times its denominator. */
        const float z = y->decay * h;
        const float span = h / (60.0f + (z * (36.0f + (z * (9.0f + z)))));
        const float phi2 = 30.0f + (z * (8.0f + z));
        const float phi1 = (phi2 + 30.0f) - (z + z);
        y->trial = y->value + (span * ((phi1 * y->rate) + (phi2 * (h * y->trend))));
        /* For now, the weight with which a surprise in the forcing corrects the value. */
        y->correction = span * (phi2 - (newest * (10.0f + z)));
    }
}

/* Finds each variable's correction, and returns the largest in units of its tolerance. */
LDECM_INLINE float ldecm_integrator_error(const ldecm_integrator_t *self,
                                          ldecm_variable_t *variables, uint32_t count)
{
    const float h = self->step_s;
    uint32_t worst = 0u;
    uint32_t index;
    for (index = 0u; index < count; index++) {
        ldecm_variable_t *y = &variables[index];
        const float forced = (y->trial_rate - y->rate) + (y->decay * (y->trial - y->value));
        uint32_t size;
        y->correction *= forced - (h * y->trend);
        /* Sizes order as their bits do, and NaN comes last. */
        size = ldecm_bits_of(y->correction * y->error_weight) & 0x7FFFFFFFu;
        worst = (size > worst) ? size : worst;
    }
    return ldecm_float_of(worst);
}

/* Moves the variables by the step that has just been accepted. */
LDECM_INLINE void ldecm_integrator_commit(const ldecm_integrator_t *self,
                                          ldecm_variable_t *variables, uint32_t count)
{
    const float per_s = ldecm_is_positive(self->last_step_s) ? (1.0f / self->last_step_s) : 0.0f;
    uint32_t index;
    for (index = 0u; index < count; index++) {
        ldecm_variable_t *y = &variables[index];
        y->decay = y->trial_decay;
        y->trend = ((y->trial_rate - y->rate) + (y->decay * (y->trial - y->value))) * per_s;
        y->value = y->trial + y->correction;
        y->rate = y->trial_rate - (y->decay * y->correction);
    }
}

/* The longer a phase that amplifies errors lasts, the more seconds each error is worth. */
LDECM_INLINE float ldecm_amplified(const ldecm_integrator_t *self)
{
    return 1.0f + (self->amplification * ldecm_lesser(0.125f + (0.0012f * self->held_s), 1.0f));
}

/* Accepts or refuses the predicted step, and sets the next. `growth_per_s` is that of the fastest
 * growing variable. On LDECM_LIMIT_MET, `held_s` is the moment. */
LDECM_INLINE uint32_t ldecm_integrator_judge(ldecm_integrator_t *self, float error,
                                             float growth_per_s, float headroom)
{
    const float h = self->step_s;
    const float shortest_s = LDECM_SHORTEST_STEP_S + (LDECM_TIME_RESOLUTION * self->held_s);
    const bool is_amplified = ldecm_is_positive(self->amplification);
    const float cost = ldecm_size_of(is_amplified ? (ldecm_amplified(self) * error) : error);
    /* About 0.8 / cbrt(cost): a third of the exponent, taken on the bits. */
    const float ratio = ldecm_float_of(0x54780000u - (ldecm_bits_of(cost) / 3u));
    const float closing = self->headroom - headroom;
    float next_s = h * ldecm_lesser(ratio, LDECM_MOST_STEP_RATIO);
    float left_s = self->duration_s - self->held_s;
    uint32_t verdict = LDECM_RETRY;
    if (LDECM_RARELY(!ldecm_is_positive(headroom))) { /* Places the limit, or aims at it again. */
        const bool is_solved = headroom > LDECM_NO_SOLUTION;
        const float reach_s = h * (is_solved ? (self->headroom / closing) : 0.5f);
        next_s = 0.9f * reach_s;
        if (h <= (shortest_s + (is_solved ? LDECM_CROSSING_STEP_S : shortest_s))) {
            self->held_s += reach_s;
            verdict = LDECM_LIMIT_MET;
        }
    } else if (ldecm_is_smaller(cost, 2.0f) || (h <= shortest_s)) {
        /* A secant never passes the first zero of a dip, so no dip is stepped over. */
        if ((closing * next_s) > (headroom * h)) {
            next_s = ((headroom * h) / closing) + (0.25f * LDECM_CROSSING_STEP_S);
        }
        if ((growth_per_s * next_s) > LDECM_MOST_GROWTH) {
            next_s = LDECM_MOST_GROWTH / growth_per_s;
        }
        next_s = ldecm_is_positive(h) ? next_s : LDECM_FIRST_STEP_S;
        verdict = LDECM_MOVED;
        self->held_s += h;
        if (h >= left_s) {
            verdict = LDECM_PHASE_OVER;
            self->held_s = self->duration_s;
        }
        self->last_step_s = h;
        self->headroom = headroom;
        left_s = self->duration_s - self->held_s;
    } else {
        next_s = ldecm_greater(next_s, 0.2f * h);
    }
    /* The phase must not end on a sliver. */
    next_s = ldecm_greater(next_s, shortest_s);
    self->step_s = (next_s >= left_s) ? left_s : ldecm_lesser(next_s, 0.5f * left_s);
    return verdict;
}

#endif
