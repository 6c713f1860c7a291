/* Halves the distance from the reading to the old value three times, in quarters of a foot. */
#include "smooth.h"

void smooth(const smooth_in *in, smooth_out *out) {
    int32_t height = 4 * in->radar_ft;
    for (int halving = 0; halving < 3; halving++)
        height = (height + 4 * in->previous.height_ft) >> 1;
    out->height_ft = (height + 2) >> 2;
}
