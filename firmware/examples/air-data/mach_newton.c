/* The Mach number by Newton's method on the pitot equation, q = 0.7 p M^2 (1 + M^2 / 4 + M^4 / 40).
 *
 * Planted fault: it starts from the Mach number at sea level and always takes three steps, which are too few where the
 * air is thinnest. It is wrong at some speeds above 39,000 ft. Fractions have 16 bits. */
#include "mach.h"

enum { ONE = 1 << 16, STEPS = 3, TROPOPAUSE_FT = 36089 };

static int32_t times(int32_t a, int32_t b) {
    return (int32_t)((int64_t)a * b >> 16);
}

/* p / p0. Within each layer it is the binomial or the exponential series, to the fourth order. */
static int32_t pressure_ratio(int32_t feet) {
    int32_t below = feet < TROPOPAUSE_FT ? feet : TROPOPAUSE_FT;
    int32_t x = times(below, 29530), y = times(feet - below, 206431);
    int32_t ratio = ONE - times(x, 16461);
    ratio = ONE - times(times(x, 36960), ratio);
    ratio = ONE - times(times(x, 71126), ratio);
    ratio = ONE - times(times(x, 139457), ratio);
    ratio = ONE - times(times(x, 344449), ratio);
    return times(ratio, ONE - times(y, ONE - times(y / 2, ONE - times(y, ONE / 3 - y / 12))));
}

/* q / (0.7 p) */
static int32_t pitot(int32_t m) {
    int32_t square = times(m, m);
    return times(square, ONE + times(square, ONE / 4 + times(square, ONE / 40)));
}

void mach(const mach_in *in, mach_out *out) {
    int32_t m = times(in->cas_dkt, 649298);
    int32_t impact = pitot(m), pressure = pressure_ratio(in->alt_ft);
    for (int step = 0; step < STEPS; step++) {
        int32_t slope = times(times(2 * m, ONE + times(m, m) / 2), pressure) / 16;
        if (slope > 0)
            m -= (times(pitot(m), pressure) - impact) * (ONE / 16) / slope;
    }
    out->mach_milli = (times(m, 2000) + 1) >> 1;
}
