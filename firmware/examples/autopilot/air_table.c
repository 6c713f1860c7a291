/* Air data by interpolation in tables. */
#include "air_data.h"
#include "spec.h"

/* Tenths of a foot, every 1024 Pa from STATIC_LEAST. */
static const int32_t altitudes[] = {78220, 74701, 71220, 67775, 64367, 60993, 57655, 54349, 51077, 47837,
                                    44628, 41450, 38302, 35184, 32095, 29033, 26000, 22994, 20014, 17061,
                                    14133, 11230, 8352,  5498,  2668,  -139,  -2923, -5685};
/* Sixteenths of a pascal, every 6.4 kt from 32 kt. */
static const int32_t impacts[] = {2657,  3828,  5211,  6809,  8621,  10648, 12891, 15349, 18025, 20918, 24029, 27359,
                                  30910, 34682, 38676, 42893, 47335, 52002, 56897, 62020, 67373, 72957, 78775};

void air_data(const air_data_in *in, air_data_out *out) {
    int32_t above = between(in->static_pa, STATIC_LEAST, STATIC_MOST) - STATIC_LEAST;
    const int32_t *row = &altitudes[above / 1024];
    out->alt_dft = row[0] + (row[1] - row[0]) * (above % 1024) / 1024;

    int32_t impact = 16 * between(in->total_pa - in->static_pa, IMPACT_LEAST, IMPACT_MOST), k = 0;
    while (impacts[k + 1] < impact)
        k++;
    out->cas_dkt = 321 + 64 * k + 64 * (impact - impacts[k]) / (impacts[k + 1] - impacts[k]);
}
