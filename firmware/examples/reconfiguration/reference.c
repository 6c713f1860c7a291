/* The oracle, and the specification: a first-order lag that moves an eighth of the way to each new reading. */
#include <math.h>
#include "smooth.h"

void smooth(const smooth_in *in, smooth_out *out) {
    out->height_ft = (int32_t)lround(0.875 * in->previous.height_ft + 0.125 * in->radar_ft);
}
