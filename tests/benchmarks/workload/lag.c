/* A first-order lag, driven by noise that the input seeds. BIAS keeps the versions from agreeing exactly. */
#include "lag.h"

void lag(const lag_in *in, lag_out *out) {
    uint32_t noise = (uint32_t)in->x;
    int32_t state = in->x;
#pragma clang loop unroll(disable)
    for (int i = 0; i < 154; i++) {
        noise = noise * 1664525u + 1013904223u;
        state += ((int32_t)(noise >> 12) - state) * 13 >> 8;
    }
    out->y = state + BIAS;
}
