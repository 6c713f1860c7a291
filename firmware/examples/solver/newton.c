/* Three steps of Newton's method from E = M. That is too few for an eccentric orbit near its pericentre. */
#include "equation.h"

void kepler(const kepler_in *in, kepler_out *out) {
    int32_t anomaly = in->mean_anomaly;
    for (int step = 0; step < 3; step++) {
        int32_t slope = ONE - times(in->eccentricity, sine(PI / 2 - anomaly));
        anomaly = within_range(anomaly - residual(in, anomaly) * 256 / (slope / 4096));
    }
    out->eccentric_anomaly = anomaly;
}
