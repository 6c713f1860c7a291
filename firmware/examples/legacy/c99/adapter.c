#include <stdlib.h>
#include <string.h>
#include "monitor.h"
#include "vibration.h"

void vibration(const vibration_in *in, vibration_out *out) {
    gain = in->gain;
    int16_t *values = thin(in->samples, 1536);
    if (values == NULL)
        abort();
    memcpy(out->thinned, values, sizeof out->thinned);
    out->level_db = level(values, 512);
    free(values);
}
