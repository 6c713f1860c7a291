/* The oracle: bisection in double precision, with the library's sine. */
#include <math.h>
#include "kepler.h"

void kepler(const kepler_in *in, kepler_out *out) {
    double mean = ldexp(in->mean_anomaly, -20), eccentricity = ldexp(in->eccentricity, -20), anomaly = mean;
    for (double step = 0.5; step > 1e-8; step /= 2) {
        if (anomaly + step - eccentricity * sin(anomaly + step) <= mean)
            anomaly += step;
    }
    out->eccentric_anomaly = (int32_t)lround(ldexp(anomaly, 20));
}
