/* Pressure altitude from the logarithm of the pressure, which is found by shifting and adding.
 *
 * Planted fault: it changes layer at the round figure of 200 hPa, not at 226.32. It is wrong from 20,000 Pa to about
 * 21,700 Pa, and there it agrees with alt_poly. */
#include "altitude.h"

enum { TROPOPAUSE_PA = 20000, ONE = 1 << 24 };

/* ln(1 + 2^-k) for k from 0, with 24 bits of fraction like every fraction here. */
static const int32_t logarithms[] = {11629080, 6802576, 3743728, 1976071, 1017112, 516263, 260117, 130563, 65408};

static int32_t times(int32_t a, int32_t b) {
    return (int32_t)((int64_t)a * b >> 24);
}

/* ln(2^17 Pa / pressure): the factors that bring the pressure up to 2^17 Pa, and the first order of what is left. */
static int32_t depth(uint32_t pressure) {
    const uint32_t goal = 1u << 30;
    uint32_t value = pressure << 13;
    int32_t sum = 0;
    for (unsigned k = 0; k < sizeof logarithms / sizeof *logarithms; k++) {
        for (; value + (value >> k) <= goal; value += value >> k)
            sum += logarithms[k];
    }
    return sum + (int32_t)((goal - value) >> 6);
}

void altitude(const altitude_in *in, altitude_out *out) {
    int32_t below = depth((uint32_t)in->static_pa), quarter_feet;
    if (in->static_pa >= TROPOPAUSE_PA) {
        /* h = T0 / L * (1 - exp(-u)), where u = ln(p0 / p) * R * L / g */
        int32_t u = times(below - 4318684, 3192087), series = ONE;
        for (int32_t k = 5; k > 1; k--)
            series = ONE - times(times(u, ONE / k), series);
        quarter_feet = times(times(u, series), 581769);
    } else {
        /* h = 11 km + R * T / g * ln(226.32 hPa / p) */
        quarter_feet = 144357 + times(below - 29467152, 83223);
    }
    out->alt_ft = (quarter_feet + 2) >> 2;
}
