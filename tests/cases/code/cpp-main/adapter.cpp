#include "limit.h"
extern int Speed, Limit;
int old_main();
void limit(const limit_in *in, limit_out *out) {
    Speed = in->speed;
    old_main();
    out->y = Limit;
}
