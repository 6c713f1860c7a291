#include <math.h>
#include "wave.h"
static float table[256];
static int ready;
/* Run once at power-up in the product, long before the first frame. */
static void power_up(void) {
    for (int i = 0; i < 256; i++)
        table[i] = sinf(i * 0.01f);
}
void wave(const wave_in *in, wave_out *out) {
    if (!ready) {
        power_up();
        ready = 1;
    }
    out->y = table[in->i];
}
