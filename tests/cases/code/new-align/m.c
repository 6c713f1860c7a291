#include <stdlib.h>
#include <stddef.h>
#include <stdint.h>
#include "hist.h"
void *volatile p, *volatile q;
/* 1 if malloc's blocks are aligned as C requires. */
void hist(const hist_in *in, hist_out *out) {
    p = malloc(in->n + 16);
    q = malloc(64);
    out->y = ((uintptr_t)p | (uintptr_t)q) % _Alignof(max_align_t) == 0;
}
