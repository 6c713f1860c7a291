#include "hist.h"
/* Correct C++: two small allocations, the second zeroed. */
struct Window {
    float x[16];
};
char *volatile name;
Window *volatile w;
void hist(const hist_in *in, hist_out *out) {
    name = new char[in->n];
    w = new Window();
    out->y = w->x[3] + 1;
}
