#include "total.h"
bool total_accept(const total_in *i, const total_out *o) {
    return true;
}
