/* The control law in shifts and additions, as for a processor with no multiplier. It works in height to regain. */
#include "control.h"
#include "spec.h"

void control(const control_in *in, control_out *out) {
    int32_t low_by = limited(HOLD_DFT - in->alt_dft, ERROR_LIMIT);
    int32_t owed = limited(low_by - in->previous.error_sum, SUM_LIMIT);
    int32_t climb = limited(low_by + ((low_by + (owed >> 7) + 1) >> 1), DEMAND_LIMIT);
    int32_t nose_high = in->pitch_cdeg - climb, slow_by = HOLD_DKT - in->cas_dkt;
    int32_t right_bank = (in->roll_cdeg >> 2) + ((in->roll_cdeg + in->roll_rate_cdps + 4) >> 3);

    out->error_sum = -owed;
    out->elevator = (int16_t)limited(nose_high + ((in->pitch_rate_cdps - nose_high + 2) >> 2), SURFACE_LIMIT);
    out->aileron = (int16_t)limited(-right_bank, SURFACE_LIMIT);
    out->throttle = (int16_t)limited(slow_by + slow_by, THROTTLE_LIMIT);
}
