/* Calibrated airspeed by Bernoulli's equation, a series for compressibility, and a digit-by-digit square root.
 *
 * Planted fault: the first product has only 32 bits, which is enough up to 283 kt. It is wrong from 13,598 Pa up. */
#include "airspeed.h"

static uint32_t square_root(uint32_t square) {
    uint32_t root = 0;
    for (uint32_t bit = 1u << 26; bit != 0; bit >>= 2) {
        uint32_t trial = root + bit;
        root >>= 1;
        if (square >= trial) {
            square -= trial;
            root += bit;
        }
    }
    return root;
}

void airspeed(const airspeed_in *in, airspeed_out *out) {
    uint32_t impact = (uint32_t)in->impact_pa;
    uint32_t incompressible = impact * 315855u; /* 2 q / rho, in 512ths of a squared tenth of a knot */

    /* 1 - 5/14 x + 10/49 x^2, where x = q / p0, with 16 bits of fraction */
    uint32_t x = impact * 42388u >> 16;
    uint32_t correction = 65536 - (x * (23406 - (x * 13375 >> 16)) >> 16);

    uint32_t twice = square_root((uint32_t)((uint64_t)incompressible * correction >> 23));
    out->cas_dkt = (int32_t)(twice + 1) / 2;
}
