/* What the programs that `siftrig search` builds call at each comparison, and at each turn of a loop.
 * siftrig.toolchain.tracing inserts the calls. */
#include "runtime.h"

#define TRACE ((sift_trace *)SIFT_TRACE_ADDRESS)

void sift_compared_reals(uint32_t site, uint32_t owner, double a, double b) {
    sift_trace *trace = TRACE;
    union {
        double real;
        uint64_t bits;
    } difference = {b - a};
    unsigned slot = trace->slot[site];
    if (!slot) {
        if (trace->slots + 1 == SIFT_TRACE_SLOTS)
            return;
        trace->slot[site] = (uint16_t)(slot = ++trace->slots);
        trace->site[slot] = site;
        trace->owner[slot] = owner;
        trace->nearest[slot] = UINT64_MAX;
    }
    trace->met[trace->row / trace->trial_frames][slot / 8] |= (uint8_t)(1u << slot % 8);
    if (difference.bits << 1 < trace->nearest[slot] << 1) { /* without their signs, doubles sort as their bits do */
        trace->nearest[slot] = difference.bits;
        trace->nearest_row[slot] = trace->row + 1;
    }
}

/* Integers are subtracted first, since a double can't tell two large neighbours apart. */
void sift_compared_unsigned(uint32_t site, uint32_t owner, uint64_t a, uint64_t b) {
    sift_compared_reals(site, owner, 0, a < b ? (double)(b - a) : -(double)(a - b));
}

void sift_compared_signed(uint32_t site, uint32_t owner, uint64_t a, uint64_t b) {
    sift_compared_unsigned(site, owner, a ^ 1ull << 63, b ^ 1ull << 63);
}

/* A hang ends long before the timer would notice it. The turns that are left guide the search towards one. */
void sift_looped(uint32_t site, uint32_t owner) {
    if (!--TRACE->loops_left)
        SIFT_END(ABORT);
    if (TRACE->loops_left % 16 == 0)
        sift_compared_reals(site, owner, 0, (double)TRACE->loops_left);
}
