/* Clock synchronisation by interactive convergence, as in SIFT. Each node moves its clock to the mean of all the
 * clocks. A clock that differs from its own by more than a bound is counted as equal to its own, so one faulty clock
 * among four cannot pull the others apart.
 *
 * To read the clocks, every node broadcasts at the same time by its own clock, and the data file timestamps each
 * arrival.
 */
#pragma once
#include "port.h"

/* The approximate ticks from a node's wake-up to the timestamp on its own broadcast. */
#define SIFT_SIGNAL_TICKS 10

static inline bool sift_within(int32_t difference, uint32_t bound) {
    return (uint32_t)difference + bound <= 2 * bound;
}

/* If a majority of the other clocks agree with one another, how far this clock is ahead of them; otherwise 0.
 * Convergence alone would never bring back a clock that a transient fault has left beyond the bound. */
static inline int32_t sift_lead_on_majority(const int32_t *leads, unsigned heard, uint32_t bound) {
    for (unsigned i = 0; i < heard; i++) {
        unsigned agreeing = 0;
        for (unsigned j = 0; j < heard; j++)
            agreeing += sift_within((uint32_t)leads[i] - (uint32_t)leads[j], bound);
        if (2 * agreeing > SIFT_NODES)
            return leads[i];
    }
    return 0;
}

/* `bound` is the largest skew between fault-free clocks, and `allowance` is how many ticks this may take. */
static __attribute__((noinline)) void sift_synchronise(uint32_t start, uint32_t bound, uint32_t allowance) {
    static uint32_t stamps[SIFT_NODES];
    uint32_t planned = start + bound, now = SIFT_REGISTER(NOW);
    bool late = (int32_t)(now - planned) > 0;
    SIFT_REGISTER(WATCHDOG) = (late ? now : planned) + allowance;
    SIFT_REGISTER(SLEEP) = planned;
    *(volatile uint32_t *)SIFT_AREA_BROADCAST = 0;
    SIFT_REGISTER(SLEEP) = SIFT_REGISTER(NOW) + 2 * bound;
    __asm__ volatile("" ::: "memory");

    uint32_t own = late ? planned + SIFT_SIGNAL_TICKS : sift_mailbox(sift_self())[0];
    int32_t leads[SIFT_NODES], sum = 0;
    unsigned heard = 0, near = 1;
    for (unsigned node = 0; node < SIFT_NODES; node++) {
        uint32_t stamp = sift_mailbox(node)[0];
        if (node == sift_self() || stamp == stamps[node])
            continue;
        stamps[node] = stamp;
        int32_t lead = leads[heard++] = stamp - own;
        if (sift_within(lead, bound))
            sum += lead, near++;
    }
    int32_t lead = 2 * near > SIFT_NODES ? 0 : sift_lead_on_majority(leads, heard, bound);
    if (!lead)
        lead = sum / (int32_t)SIFT_NODES;
    SIFT_REGISTER(WATCHDOG) = SIFT_REGISTER(NOW) + allowance - (lead < 0 ? lead : 0);
    SIFT_REGISTER(ADJUST) = -(uint32_t)lead;
}
