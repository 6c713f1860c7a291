/* The oracle for air data: the standard atmosphere's own formulas, in double precision. */
#include <math.h>

#include "air_data.h"
#include "spec.h"

void air_data(const air_data_in *in, air_data_out *out) {
    double pressure = between(in->static_pa, STATIC_LEAST, STATIC_MOST);
    double impact = between(in->total_pa - in->static_pa, IMPACT_LEAST, IMPACT_MOST);
    double metres = 288.15 / 0.0065 * (1 - pow(pressure / 101325, 1 / 5.25588));
    double knots = 661.4786 * sqrt(5 * (pow(impact / 101325 + 1, 2.0 / 7) - 1));
    out->alt_dft = (int32_t)lround(10 * metres / 0.3048);
    out->cas_dkt = (int32_t)lround(10 * knots);
}
