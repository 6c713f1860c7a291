/* Bisection of the bracket [M, M + e]: the slowest, and it always converges. */
#include "equation.h"

void kepler(const kepler_in *in, kepler_out *out) {
    int32_t low = in->mean_anomaly, high = within_range(in->mean_anomaly + in->eccentricity);
    while (high - low > 16) {
        int32_t middle = (low + high) / 2;
        if (residual(in, middle) < 0)
            low = middle;
        else
            high = middle;
    }
    out->eccentric_anomaly = (low + high) / 2;
}
