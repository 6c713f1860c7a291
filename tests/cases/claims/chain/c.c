#include "command.h"
void command(const command_in *i, command_out *o) {
    o->z = 2 * i->y;
}
