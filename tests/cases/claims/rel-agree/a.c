#include "f.h"
void f(const f_in *in, f_out *out) {
    (void)in;
    out->y = 100;
}
