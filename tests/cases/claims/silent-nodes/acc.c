#include "f.h"
bool f_accept(const f_in *i, const f_out *o) {
    return o->y == i->x;
}
