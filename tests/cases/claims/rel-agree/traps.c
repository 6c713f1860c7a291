#include "f.h"
void f(const f_in *in, f_out *out) {
    (void)in;
    __builtin_trap();
    (void)out;
}
