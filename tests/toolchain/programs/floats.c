/* Gives the bits of each result, with one pattern for every NaN. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include "work.h"

static uint64_t bits(double value) {
    uint64_t word = 1;
    if (value == value)
        memcpy(&word, &value, sizeof word);
    return word;
}

#define BOTH(call, ...) *next++ = bits(call(__VA_ARGS__)), *next++ = bits(call##f(__VA_ARGS__))
#define ARITHMETIC(x, y) *next++ = bits(x + y), *next++ = bits(x * y), *next++ = bits(x / y), *next++ = bits(x * y + x)

void work(const work_in *in, work_out *out) {
    const double a = in->a, b = in->b;
    const float c = (float)a, d = (float)b;
    uint64_t *next = out->arithmetic;
    ARITHMETIC(a, b);
    ARITHMETIC(c, d);
    ARITHMETIC((a * 0x1p-1026), b); /* subnormal operands and results */
    ARITHMETIC((c * 0x1p-130f), d);

    next = out->library;
    BOTH(sin, a), BOTH(cos, a), BOTH(tan, a), BOTH(exp, a), BOTH(log, b), BOTH(sqrt, b), BOTH(acos, a / 10);
    BOTH(pow, b, a), BOTH(atan2, a, b), BOTH(fmod, a, b), BOTH(log, a), BOTH(pow, 2, 0.3);
}
