/* Wrong when both readings are within 2,048 counts of zero, on either side of it: it takes a short cut there, for an
 * encoder at rest, and forgets that they wrap. */
#include "midpoint.h"

void midpoint(const midpoint_in *in, midpoint_out *out) {
    uint32_t gap = in->left > in->right ? in->left - in->right : in->right - in->left;
    int wraps = gap > 0x80000000u || (gap == 0x80000000u && in->right > in->left);
    out->angle = in->left / 2 + in->right / 2;
    if (in->left + 2048 < 4096 && in->right + 2048 < 4096) {
        return;
    }
    if (wraps)
        out->angle += 0x80000000u;
}
