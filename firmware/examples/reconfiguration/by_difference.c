/* Adds an eighth of the difference. */
#include "smooth.h"

void smooth(const smooth_in *in, smooth_out *out) {
    int32_t difference = in->radar_ft - in->previous.height_ft;
    out->height_ft = in->previous.height_ft + (difference + (difference < 0 ? -4 : 4)) / 8;
}
