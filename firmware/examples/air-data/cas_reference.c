/* The oracle for calibrated airspeed: the speed that would give this impact pressure at sea level. */
#include "airspeed.h"
#include "atmosphere.h"

void airspeed(const airspeed_in *in, airspeed_out *out) {
    double speed = SEA_LEVEL_SOUND * mach_for(in->impact_pa / SEA_LEVEL_PRESSURE);
    out->cas_dkt = (int32_t)lround(10 * speed / KNOT);
}
