/* The oracle for pressure altitude. */
#include "altitude.h"
#include "atmosphere.h"

void altitude(const altitude_in *in, altitude_out *out) {
    double pressure = in->static_pa, at_tropopause = pressure_at(TROPOPAUSE), height;
    if (pressure >= at_tropopause)
        height = SEA_LEVEL_TEMPERATURE / LAPSE_RATE * (1 - pow(pressure / SEA_LEVEL_PRESSURE, 1 / EXPONENT));
    else
        height = TROPOPAUSE + SCALE_HEIGHT * log(at_tropopause / pressure);
    out->alt_ft = (int32_t)lround(height / FOOT);
}
