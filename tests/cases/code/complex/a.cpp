#include <complex>
#include "mag.h"
void mag(const mag_in *in, mag_out *out) {
    out->y = std::abs(std::complex<float>(in->x, 1));
}
