/* Calibrated airspeed by bisection on the speed whose impact pressure is the given one. No fault is planted. */
#include "airspeed.h"

/* q = rho v^2 / 2 * (1 + M^2 / 4 + M^4 / 40), in sixteenths of a pascal, for a speed in tenths of a knot. */
static uint32_t impact_at(uint32_t speed) {
    uint32_t square = speed * speed >> 4;
    uint32_t mach_squared = square * 1571 >> 16; /* with 16 bits of fraction */
    uint32_t excess = mach_squared * (16384 + (mach_squared * 1638 >> 16)) >> 16;
    uint32_t dynamic = square * 3399 >> 13;
    return dynamic + (dynamic * excess >> 16);
}

void airspeed(const airspeed_in *in, airspeed_out *out) {
    uint32_t wanted = (uint32_t)in->impact_pa * 16, speed = 0;
    for (uint32_t step = 2048; step != 0; step /= 2) {
        if (impact_at(speed + step) <= wanted)
            speed += step;
    }
    out->cas_dkt = (int32_t)speed;
}
