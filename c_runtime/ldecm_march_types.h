/* ldecm runtime: what a march keeps between its steps. Not for the caller's use. */
#ifndef LDECM_MARCH_TYPES_H
#define LDECM_MARCH_TYPES_H

/* One state y, which obeys y' = forcing - decay y. */
typedef struct {
    float value;
    float rate;
    float decay;
    float trend;      /* how fast the forcing has been changing */
    float trial;      /* the value predicted for the end of the step */
    float trial_rate; /* the model fills in this and the next two */
    float trial_decay;
    float strictness; /* one over the error that a step may make */
    float correction;
} ldecm_lane_t;

/* A march through one phase. */
typedef struct {
    float duration_s;
    float care; /* how much stricter than the lanes ask a long phase becomes */
    float held_s;
    float step_s;
    float last_step_s;
    float room; /* the distance to the nearest limit */
} ldecm_march_t;

#endif
