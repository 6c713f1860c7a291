#include "gain.h"
/* Bug: no branch for speed >= 200, so k is never set there. */
void gain(const gain_in *in, gain_out *out) {
    int k;
    if (in->speed < 100)
        k = 7;
    else if (in->speed < 200)
        k = 3;
    out->k = k;
}
