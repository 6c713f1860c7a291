#include "total.h"
void total(const total_in *in, total_out *out) {
    volatile int32_t sum = 0;
    for (int i = 0; i < 50; i++)
        sum += in->x;
    out->y = sum;
}
