#include "total.h"
static SUM sum;
void total(const total_in *in, total_out *out) {
    sum += in->x;
    out->y = sum;
}
