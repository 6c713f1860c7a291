/* Pressure altitude by binary search in a table, and linear interpolation.
 *
 * Planted fault: the table starts at -500 ft, and anything lower is clamped. It is wrong above about 103,180 Pa. */
#include "altitude.h"

enum { FIRST_FT = -500, STEP_FT = 500 };

/* The standard pressure at each step, in sixteenths of a pascal. */
static const int32_t pressures[] = {
    1650708, 1621200, 1592121, 1563465, 1535229, 1507407, 1479994, 1452987, 1426380, 1400169, 1374349, 1348916, 1323866,
    1299194, 1274895, 1250966, 1227402, 1204198, 1181351, 1158856, 1136709, 1114907, 1093444, 1072317, 1051521, 1031054,
    1010910, 991086,  971578,  952382,  933495,  914911,  896629,  878644,  860951,  843549,  826432,  809598,  793042,
    776761,  760753,  745012,  729536,  714322,  699366,  684664,  670213,  656010,  642053,  628336,  614858,  601615,
    588603,  575821,  563264,  550930,  538816,  526918,  515234,  503760,  492494,  481433,  470575,  459915,  449452,
    439182,  429103,  419212,  409507,  399984,  390642,  381477,  372487,  363669,  355034,  346604,  338374,  330339,
    322495,  314837,  307361,  300063,  292938,  285982,  279191,  272562,  266090,  259771,  253603,  247581};

void altitude(const altitude_in *in, altitude_out *out) {
    int32_t low = 0, high = sizeof pressures / sizeof *pressures - 1;
    int32_t pressure = in->static_pa * 16;
    if (pressure > pressures[low])
        pressure = pressures[low];
    while (high - low > 1) {
        int32_t middle = (low + high) / 2;
        if (pressures[middle] >= pressure)
            low = middle;
        else
            high = middle;
    }
    int32_t drop = pressures[low] - pressures[high];
    out->alt_ft = FIRST_FT + low * STEP_FT + ((pressures[low] - pressure) * STEP_FT + drop / 2) / drop;
}
