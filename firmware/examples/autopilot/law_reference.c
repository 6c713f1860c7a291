/* The oracle for the control law: spec.h's formulas, in double precision. */
#include <math.h>

#include "control.h"
#include "spec.h"

static double within(double value, double limit) {
    return fmax(-limit, fmin(limit, value));
}

void control(const control_in *in, control_out *out) {
    double error = within((double)in->alt_dft - HOLD_DFT, ERROR_LIMIT);
    double sum = within(in->previous.error_sum + error, SUM_LIMIT);
    double demand = within(-(1.5 * error + sum / 256), DEMAND_LIMIT);
    out->elevator =
        (int16_t)lround(within(0.75 * (in->pitch_cdeg - demand) + 0.25 * in->pitch_rate_cdps, SURFACE_LIMIT));
    out->aileron = (int16_t)lround(within(-(0.375 * in->roll_cdeg + 0.125 * in->roll_rate_cdps), SURFACE_LIMIT));
    out->throttle = (int16_t)lround(within(2 * (HOLD_DKT - (double)in->cas_dkt), THROTTLE_LIMIT));
    out->error_sum = (int32_t)sum;
}
