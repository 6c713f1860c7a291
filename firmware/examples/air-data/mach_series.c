/* The Mach number as the incompressible estimate, v / (a0 sqrt(p / p0)), times a series for compressibility.
 * No fault is planted. Fractions have 16 bits. */
#include "mach.h"

enum { ONE = 1 << 16 };

/* sqrt(p0 / p), highest power first, in altitude / 65536 ft. It is a least-squares fit over both layers. */
static const int32_t thinness[] = {-680916, 1135312, -639505, 224457, 42046, 78452, 65535};
/* M / sqrt(s), highest power first, in s = q / (0.7 p), which is what M^2 would be if air were incompressible. */
static const int32_t compressibility[] = {-457, 2301, -8079, 65529};

static int32_t times(int32_t a, int32_t b) {
    return (int32_t)((int64_t)a * b >> 16);
}

static int32_t horner(const int32_t *coefficients, unsigned count, int32_t x) {
    int32_t sum = 0;
    for (unsigned i = 0; i < count; i++)
        sum = times(sum, x) + coefficients[i];
    return sum;
}

void mach(const mach_in *in, mach_out *out) {
    int32_t at_sea_level = times(in->cas_dkt, 649298), squared = times(at_sea_level, at_sea_level);
    int32_t root_of_impact = times(at_sea_level, ONE + squared / 8 + times(squared, squared) / 213);
    int32_t estimate = times(root_of_impact, horner(thinness, sizeof thinness / sizeof *thinness, in->alt_ft));
    int32_t factor =
        horner(compressibility, sizeof compressibility / sizeof *compressibility, times(estimate, estimate));
    out->mach_milli = (times(times(estimate, factor), 2000) + 1) >> 1;
}
