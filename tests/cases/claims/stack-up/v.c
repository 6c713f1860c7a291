#include "f.h"
void f(const f_in *i, f_out *o) {
    o->y = i->x + 2;
}
