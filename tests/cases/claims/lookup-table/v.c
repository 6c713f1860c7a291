#include "look.h"
/* A 4 KiB calibration table; each frame reads one entry. Every one of its 32,768 bits matters within ~20 s at 50 Hz. */
#define A(n) 2654435761u * (n), 2654435761u * (n + 1), 2654435761u * (n + 2), 2654435761u * (n + 3)
#define B(n) A(n), A(n + 4), A(n + 8), A(n + 12)
#define C(n) B(n), B(n + 16), B(n + 32), B(n + 48)
#define D(n) C(n), C(n + 64), C(n + 128), C(n + 192)
static const uint32_t table[1024] = {D(1), D(257), D(513), D(769)};
void look(const look_in *i, look_out *o) {
    o->y = table[i->x & 1023];
}
