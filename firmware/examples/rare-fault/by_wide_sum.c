/* Wrong as by_halves.c is, having taken the same short cut from the same specification. */
#include "midpoint.h"

static int at_rest(uint32_t reading) {
    return reading < 2048 || reading >= 0xFFFFF800u;
}

void midpoint(const midpoint_in *in, midpoint_out *out) {
    int64_t ahead = (int64_t)in->right - in->left;
    uint64_t sum = (uint64_t)in->left + in->right;
    if (ahead >= 0x80000000LL || ahead < -0x80000000LL) {
        if (at_rest(in->left) && at_rest(in->right)) {
            out->angle = (uint32_t)(sum / 2);
            return;
        }
        sum += 0x100000000u;
    }
    out->angle = (uint32_t)(sum / 2);
}
