#include "pipeline.hpp"
#include "vibration.h"

void vibration(const vibration_in *in, vibration_out *out) {
    LevelMeter meter;
    gain = in->gain;
    thin(in->samples, 1536, out->thinned, meter);
    out->level_db = meter.decibels();
}
