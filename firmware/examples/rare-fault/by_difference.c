/* Right: the difference wraps round just as the readings do. */
#include "midpoint.h"

void midpoint(const midpoint_in *in, midpoint_out *out) {
    int32_t ahead = (int32_t)(in->right - in->left);
    out->angle = in->left + (uint32_t)(ahead / 2);
}
