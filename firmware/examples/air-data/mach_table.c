/* The Mach number by bilinear interpolation in a table of Mach over airspeed. No fault is planted. */
#include "mach.h"

enum { FIRST_FT = -2048, STEP_FT = 2048, STEP_DKT = 512, ROWS = 24, COLUMNS = 7 };

/* Thousandths of Mach for each tenth of a knot, times 65536. A row is an altitude and a column is an airspeed. */
static const uint16_t ratios[ROWS][COLUMNS] = {
    {9550, 9551, 9552, 9555, 9558, 9562, 9567},        {9907, 9907, 9907, 9907, 9907, 9907, 9907},
    {10284, 10283, 10281, 10278, 10274, 10269, 10264}, {10680, 10679, 10675, 10668, 10660, 10649, 10637},
    {11097, 11095, 11089, 11079, 11065, 11047, 11027}, {11538, 11535, 11526, 11511, 11491, 11466, 11436},
    {12003, 11999, 11986, 11966, 11938, 11905, 11865}, {12494, 12489, 12472, 12446, 12410, 12366, 12315},
    {13014, 13007, 12986, 12952, 12906, 12850, 12786}, {13563, 13554, 13528, 13486, 13429, 13359, 13280},
    {14146, 14135, 14102, 14050, 13980, 13895, 13798}, {14763, 14750, 14710, 14646, 14561, 14458, 14341},
    {15418, 15402, 15354, 15276, 15174, 15050, 14911}, {16114, 16095, 16036, 15943, 15820, 15673, 15508},
    {16855, 16831, 16761, 16650, 16503, 16329, 16135}, {17642, 17614, 17531, 17398, 17224, 17019, 16792},
    {18482, 18448, 18349, 18191, 17986, 17746, 17482}, {19378, 19337, 19219, 19032, 18791, 18510, 18204},
    {20335, 20287, 20146, 19925, 19642, 19315, 18962}, {21357, 21299, 21132, 20872, 20540, 20161, 19755},
    {22435, 22366, 22168, 21862, 21476, 21038, 20574}, {23567, 23485, 23252, 22893, 22445, 21942, 21414},
    {24755, 24659, 24385, 23966, 23449, 22874, 22276}, {26004, 25891, 25569, 25083, 24487, 23832, 23159},
};

static int32_t clamp(int32_t value, int32_t most) {
    return value < 0 ? 0 : value > most ? most : value;
}

static int32_t between(int32_t a, int32_t b, int32_t part, int32_t whole) {
    return a + (b - a) * part / whole;
}

void mach(const mach_in *in, mach_out *out) {
    int32_t height = clamp(in->alt_ft - FIRST_FT, (ROWS - 1) * STEP_FT - 1);
    int32_t speed = clamp(in->cas_dkt, (COLUMNS - 1) * STEP_DKT - 1);
    const uint16_t *below = &ratios[height / STEP_FT][speed / STEP_DKT];
    const uint16_t *above = &ratios[height / STEP_FT + 1][speed / STEP_DKT];
    int32_t ratio = between(between(below[0], below[1], speed % STEP_DKT, STEP_DKT),
                            between(above[0], above[1], speed % STEP_DKT, STEP_DKT), height % STEP_FT, STEP_FT);
    out->mach_milli = (speed * ratio + 32768) >> 16;
}
