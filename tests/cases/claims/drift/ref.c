#include "nav.h"
void nav(const nav_in *i, nav_out *o) {
    o->pos = i->previous.pos + i->dx;
}
