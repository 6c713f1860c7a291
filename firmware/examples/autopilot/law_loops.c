/* The control law as nested loops: altitude outside, pitch inside. */
#include "control.h"
#include "spec.h"

static int32_t pitch_demand(int32_t error, int32_t sum) {
    return limited(-(384 * error + sum) / 256, DEMAND_LIMIT);
}

static int16_t hold_pitch(int32_t demand, int32_t pitch, int32_t rate) {
    return (int16_t)limited((3 * (pitch - demand) + rate) / 4, SURFACE_LIMIT);
}

static int16_t level_wings(int32_t roll, int32_t rate) {
    return (int16_t)limited(-(3 * roll + rate) / 8, SURFACE_LIMIT);
}

void control(const control_in *in, control_out *out) {
    int32_t error = limited(in->alt_dft - HOLD_DFT, ERROR_LIMIT);
    out->error_sum = limited(in->previous.error_sum + error, SUM_LIMIT);
    out->elevator = hold_pitch(pitch_demand(error, out->error_sum), in->pitch_cdeg, in->pitch_rate_cdps);
    out->aileron = level_wings(in->roll_cdeg, in->roll_rate_cdps);
    out->throttle = (int16_t)limited(2 * (HOLD_DKT - in->cas_dkt), THROTTLE_LIMIT);
}
