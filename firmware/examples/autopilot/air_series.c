/* Air data by the binomial series for the altitude, and bisection of the pitot equation for the airspeed. */
#include "air_data.h"
#include "spec.h"

/* 1 - (1 - x)^a = a x + a (1 - a) x^2 / 2 + ..., with a = 0.190263. Each term is the last times x (k - a) / (k + 1). */
static int32_t altitude(int32_t pressure) {
    int32_t drop = 101325 - pressure, x = drop * 65536 / 101325;
    int32_t term = drop * 44745 / 4096, sum = term; /* fortieths of a foot */
    for (int32_t k = 1; k <= 5; k++) {
        term = (term / 4) * x / 16384 * (k * 4096 - 779) / ((k + 1) * 4096);
        sum += term;
    }
    return (sum + 2) / 4;
}

/* In sixteenths of a pascal: the dynamic pressure times 1 + M^2 / 4. */
static int32_t impact_at(int32_t speed) {
    int32_t dynamic = speed * speed * 100 / 3856;
    return dynamic + dynamic * (speed * speed / 1024) / 170919;
}

void air_data(const air_data_in *in, air_data_out *out) {
    out->alt_dft = altitude(between(in->static_pa, STATIC_LEAST, STATIC_MOST));
    int32_t impact = 16 * between(in->total_pa - in->static_pa, IMPACT_LEAST, IMPACT_MOST), speed = 0;
    for (int32_t bit = 1024; bit; bit /= 2)
        if (impact_at(speed + bit) <= impact)
            speed += bit;
    out->cas_dkt = speed;
}
