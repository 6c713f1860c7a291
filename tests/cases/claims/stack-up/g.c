#include "g.h"
void g(const g_in *i, g_out *o) {
    o->z = 100 * i->y;
}
