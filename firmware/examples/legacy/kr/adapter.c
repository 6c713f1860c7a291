#include <string.h>
#include "vib.h"
#include "vibration.h"

void vibration(const vibration_in *in, vibration_out *out) {
    gain = in->gain;
    thin(in->samples);
    memcpy(out->thinned, result, sizeof result);
    out->level_db = level();
}
