/* Pressure altitude by a least-squares polynomial for each layer of the atmosphere.
 *
 * Planted fault: it takes the tropopause to be at 12 km, not 11, and so carries the troposphere's lapse rate too high.
 * It is wrong from 19,330 Pa to about 21,700 Pa. alt_log makes much the same mistake. */
#include "altitude.h"

enum { TROPOPAUSE_PA = 19330 };

/* Feet times 256, highest power first, in x = (pressure - centre) / 65536 Pa. */
static const int32_t troposphere[] = {-2328838, 2188412,  27759,   302827,   -1284399,
                                      1484830,  -1847819, 2913196, -6820296, 3322098};
static const int32_t stratosphere[] = {-92309904, 37515011, -19946923, 10608579};

static int32_t horner(const int32_t *coefficients, unsigned count, int32_t x) {
    int32_t sum = 0;
    for (unsigned i = 0; i < count; i++)
        sum = (int32_t)((int64_t)sum * x >> 16) + coefficients[i];
    return (sum + 128) >> 8;
}

void altitude(const altitude_in *in, altitude_out *out) {
    if (in->static_pa >= TROPOPAUSE_PA)
        out->alt_ft = horner(troposphere, sizeof troposphere / sizeof *troposphere, in->static_pa - 62000);
    else
        out->alt_ft = horner(stratosphere, sizeof stratosphere / sizeof *stratosphere, in->static_pa - 17500);
}
