/* Four steps of the secant method from the ends of the bracket [M, M + e]. It fails on fewer of the same orbits. */
#include "equation.h"

void kepler(const kepler_in *in, kepler_out *out) {
    int32_t older = in->mean_anomaly, newer = within_range(in->mean_anomaly + in->eccentricity);
    int32_t at_older = residual(in, older);
    for (int step = 0; step < 4; step++) {
        int32_t at_newer = residual(in, newer);
        if (at_newer == at_older)
            break;
        int64_t change = (int64_t)at_newer * (newer - older) / (at_newer - at_older);
        older = newer;
        at_older = at_newer;
        newer = change > PI ? 0 : change < -PI ? PI : within_range(newer - (int32_t)change);
    }
    out->eccentric_anomaly = newer;
}
