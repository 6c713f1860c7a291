/* Calibrated airspeed by a walk along a table of impact pressures, and linear interpolation. No fault is planted. */
#include "airspeed.h"

enum { FIRST_DKT = 450, STEP_DKT = 50 };

/* The impact pressure at each step, in sixteenths of a pascal. */
static const int32_t pressures[] = {5258,   6493,   7859,   9356,   10984,  12744,  14636,  16660,  18816,  21106,
                                    23528,  26085,  28775,  31600,  34560,  37656,  40888,  44257,  47763,  51406,
                                    55189,  59110,  63171,  67373,  71716,  76201,  80829,  85600,  90515,  95576,
                                    100783, 106137, 111638, 117289, 123089, 129040, 135143, 141399, 147808, 154373,
                                    161093, 167971, 175008, 182204, 189561, 197080, 204763, 212610, 220624, 228805};

void airspeed(const airspeed_in *in, airspeed_out *out) {
    const int32_t last = sizeof pressures / sizeof *pressures - 1;
    int32_t pressure = in->impact_pa * 16, row = 0;
    while (row + 8 < last && pressures[row + 8] <= pressure)
        row += 8;
    while (row + 1 < last && pressures[row + 1] <= pressure)
        row++;
    int32_t rise = pressures[row + 1] - pressures[row];
    out->cas_dkt = FIRST_DKT + row * STEP_DKT + ((pressure - pressures[row]) * STEP_DKT + rise / 2) / rise;
}
