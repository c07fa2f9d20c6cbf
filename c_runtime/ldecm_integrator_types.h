/* ldecm runtime: what an integrator keeps between its steps. Not for the caller's use. */
#ifndef LDECM_INTEGRATOR_TYPES_H
#define LDECM_INTEGRATOR_TYPES_H

/* One variable y, which obeys y' = forcing - decay y. */
typedef struct {
    float value;
    float rate;
    float decay;
    float trend;        /* how fast the forcing has been changing */
    float trial;        /* the value predicted for the end of the step */
    float trial_rate;   /* the model fills in this and the next two */
    float trial_decay;
    float error_weight; /* one over the error that a step may make */
    float correction;
} ldecm_variable_t;

/* The way through one phase. */
typedef struct {
    float duration_s;
    float amplification; /* how many times more an error counts late in a long phase */
    float held_s;
    float step_s;
    float last_step_s;
    float headroom;      /* the distance to the nearest limit */
} ldecm_integrator_t;

#endif
