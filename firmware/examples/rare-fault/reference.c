/* Halfway from the left reading to the right one, by the shorter way round. Exactly opposite ones go backwards. */
#include "midpoint.h"

void midpoint(const midpoint_in *in, midpoint_out *out) {
    int64_t ahead = (int64_t)in->right - in->left;
    if (ahead >= 0x80000000LL)
        ahead -= 0x100000000LL;
    if (ahead < -0x80000000LL)
        ahead += 0x100000000LL;
    out->angle = (uint32_t)(in->left + ahead / 2);
}
