#include <limits.h>
#include "half.h"
#if LONG_MAX != 2147483647
#error made for a target whose long has 32 bits
#endif
void half(const half_in *in, half_out *out) {
    out->y = in->x / 2;
}
