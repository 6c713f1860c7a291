/* Air data by a least-squares polynomial for the altitude, and Newton's square root for the airspeed. */
#include "air_data.h"
#include "spec.h"

/* Tenths of a foot, highest power first, in x = (pressure - 89088 Pa) / 16384 Pa. */
static const int32_t coefficients[] = {54, -416, 3697, -49660, 35184};

void air_data(const air_data_in *in, air_data_out *out) {
    int32_t x = between(in->static_pa, STATIC_LEAST, STATIC_MOST) - 89088, sum = 0;
    for (unsigned i = 0; i < sizeof coefficients / sizeof *coefficients; i++)
        sum = sum * x / 16384 + coefficients[i];
    out->alt_dft = sum;

    /* The square of the speed is 616.9 a pascal, and compressibility takes a little off that. */
    int32_t impact = between(in->total_pa - in->static_pa, IMPACT_LEAST, IMPACT_MOST);
    int32_t square = impact * (157927 - impact * 139 / 256) / 256, speed = 1024;
    for (unsigned i = 0; i < 4; i++)
        speed = (speed + square / speed + 1) / 2;
    out->cas_dkt = speed;
}
