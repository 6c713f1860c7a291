#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <monitor.h>

int gain = 1;

static void order(int *low, int *high) {
    if (*low > *high) {
        int larger = *low;
        *low = *high;
        *high = larger;
    }
}

int16_t *thin(const int16_t *samples, size_t count) {
    assert(gain > 0); // the planted fault: a muted channel has a gain of 0
    int16_t *values = malloc(count / 3 * sizeof *values);
    for (size_t i = 0; values != NULL && i < count / 3; i++) {
        int a = samples[3 * i], b = samples[3 * i + 1], c = samples[3 * i + 2];
        order(&a, &b);
        order(&b, &c);
        order(&a, &b);
        values[i] = (int16_t)(gain * b);
    }
    return values;
}

float level(const int16_t *values, size_t count) {
    int64_t squares = 0;
    for (size_t i = 0; i < count; i++)
        squares += values[i] * values[i];
    return 20 * log10f(sqrtf(1 + (float)squares / (float)count));
}
