/* What every version is written to.
 *
 * air_data: pressure altitude and calibrated airspeed in the standard atmosphere, from the static pressure and the
 * impact pressure (total less static), each first held within its range.
 *
 * control, in the units of the fields, with each line held within its limit:
 *     error     = alt_dft - HOLD_DFT
 *     error_sum = previous.error_sum + error
 *     demand    = -(3/2 error + error_sum / 256)                        the pitch to fly
 *     elevator  = 3/4 (pitch_cdeg - demand) + 1/4 pitch_rate_cdps       positive is nose down
 *     aileron   = -(3/8 roll_cdeg + 1/8 roll_rate_cdps)
 *     throttle  = 2 (HOLD_DKT - cas_dkt) */
#pragma once
#include <stdint.h>

enum { STATIC_LEAST = 75776, STATIC_MOST = 102400, IMPACT_LEAST = 256, IMPACT_MOST = 4864 }; /* Pa */
enum { HOLD_DFT = 40000, HOLD_DKT = 1000 };
enum { ERROR_LIMIT = 2000, SUM_LIMIT = 128000, DEMAND_LIMIT = 1000, SURFACE_LIMIT = 800, THROTTLE_LIMIT = 250 };

static inline int32_t between(int32_t value, int32_t least, int32_t most) {
    return value < least ? least : value > most ? most : value;
}

static inline int32_t limited(int32_t value, int32_t limit) {
    return between(value, -limit, limit);
}
