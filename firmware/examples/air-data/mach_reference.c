/* The oracle for the Mach number. */
#include "mach.h"
#include "atmosphere.h"

void mach(const mach_in *in, mach_out *out) {
    double at_sea_level = in->cas_dkt * KNOT / 10 / SEA_LEVEL_SOUND;
    double impact = SEA_LEVEL_PRESSURE * (pow(1 + 0.2 * at_sea_level * at_sea_level, 3.5) - 1);
    out->mach_milli = (int32_t)lround(1000 * mach_for(impact / pressure_at(in->alt_ft * FOOT)));
}
