/* Takes a weighted mean. */
#include "smooth.h"

void smooth(const smooth_in *in, smooth_out *out) {
    out->height_ft = (7 * in->previous.height_ft + in->radar_ft + 4) >> 3;
}
