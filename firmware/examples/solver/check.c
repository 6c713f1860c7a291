/* The acceptance test puts the answer back into the equation.
 *
 * The residual is about the error times 1 - e cos E. Where that factor is above 1/2, the test can refuse an answer that
 * is within tolerance; where it is below 1/2, it can pass one that is not. */
#include "equation.h"

enum { LIMIT = 128 };

bool kepler_accept(const kepler_in *in, const kepler_out *out) {
    if (out->eccentric_anomaly != within_range(out->eccentric_anomaly))
        return false;
    int32_t left = residual(in, out->eccentric_anomaly);
    return -LIMIT <= left && left <= LIMIT;
}
