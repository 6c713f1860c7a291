#include "sum.h"
/* Correct C with no recursion: two frames of 1,200 bytes, one inside the other. */
__attribute__((noinline)) static int inner(int x) {
    volatile int b[300];
    for (int i = 0; i < 300; i++)
        b[i] = x;
    return b[0];
}
void sum(const sum_in *in, sum_out *out) {
    volatile int a[300];
    for (int i = 0; i < 300; i++)
        a[i] = in->x;
    out->y = inner(a[299]) + a[0];
}
