/* The control law as state feedback: each command is a row of gains times the state. */
#include "control.h"
#include "spec.h"

enum { ERROR, SUM, DEMAND, PITCH, PITCH_RATE, ROLL, ROLL_RATE, SPEED, STATES };

typedef struct {
    int16_t gains[STATES]; /* in 256ths */
    int16_t limit;
} row;

static const row demand = {{[ERROR] = -384, [SUM] = -1}, DEMAND_LIMIT};
static const row elevator = {{[DEMAND] = -192, [PITCH] = 192, [PITCH_RATE] = 64}, SURFACE_LIMIT};
static const row aileron = {{[ROLL] = -96, [ROLL_RATE] = -32}, SURFACE_LIMIT};
static const row throttle = {{[SPEED] = -512}, THROTTLE_LIMIT};

static int16_t command(const row *law, const int32_t *state) {
    int32_t total = 128;
    for (unsigned i = 0; i < STATES; i++)
        total += law->gains[i] * state[i];
    return (int16_t)limited(total >> 8, law->limit);
}

void control(const control_in *in, control_out *out) {
    int32_t state[STATES] = {
        [ERROR] = limited(in->alt_dft - HOLD_DFT, ERROR_LIMIT),
        [PITCH] = in->pitch_cdeg,
        [PITCH_RATE] = in->pitch_rate_cdps,
        [ROLL] = in->roll_cdeg,
        [ROLL_RATE] = in->roll_rate_cdps,
        [SPEED] = in->cas_dkt - HOLD_DKT,
    };
    out->error_sum = state[SUM] = limited(in->previous.error_sum + state[ERROR], SUM_LIMIT);
    state[DEMAND] = command(&demand, state);
    out->elevator = command(&elevator, state);
    out->aileron = command(&aileron, state);
    out->throttle = command(&throttle, state);
}
