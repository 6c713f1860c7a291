#include <stdexcept>
#include "mag.h"
static float checked(float x) {
    if (x < 0)
        throw std::domain_error("negative");
    return x;
}
void mag(const mag_in *in, mag_out *out) {
    out->y = checked(in->x);
}
