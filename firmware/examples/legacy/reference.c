/* The oracle, and the specification. */
#include <math.h>
#include "vibration.h"

void vibration(const vibration_in *in, vibration_out *out) {
    double squares = 0;
    for (int i = 0; i < 512; i++) {
        double a = in->samples[3 * i], b = in->samples[3 * i + 1], c = in->samples[3 * i + 2];
        double value = in->gain * (a + b + c - fmin(a, fmin(b, c)) - fmax(a, fmax(b, c)));
        out->thinned[i] = (int16_t)value;
        squares += value * value;
    }
    out->level_db = (float)(10 * log10(1 + squares / 512));
}
