#include "s.h"
void s(const s_in *in, s_out *out) {
    out->y = 2 * in->p;
}
