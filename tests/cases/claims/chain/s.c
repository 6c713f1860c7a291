#include "sense.h"
void sense(const sense_in *i, sense_out *o) {
    o->y = i->x < 500 ? i->x : -1;
}
