/* The cell runs users' code under a deadline, and strikes it with upsets. The same for every CPU family.
 *
 * The timer runs only while users' code does: each interrupt stops it, and the way in and out is taken off, so serving
 * the UART is not charged to a version.
 */
#pragma once
#include "cpu.h"
#include "sift_wire.h"

typedef struct {
    sift_setup setup;
    sift_strike strikes[SIFT_MOST_STRIKES]; /* in order of time */
    uint8_t strike_count, landed;           /* the first `landed` of them have been made */
    volatile bool rung;
    uint64_t now, deadline; /* ticks of users' code since the step began */
    uint32_t leg;           /* from `now` to the alarm */
    uint32_t overhead;      /* ticks that going into users' code and out again takes */
    uint32_t status, pc;    /* of the last call */
} cell_state;

extern cell_state sift_cell;

/* Leaves the ending in `status` and `pc`. Without a guard, restarts the board if the code wrote outside the arena. */
void cell_call(uintptr_t entry, uintptr_t arena_end, uint32_t deadline_us);
/* Finds `overhead`, once `setup` is known. */
void cell_calibrate(void);
/* Sleeps. It lets the host time the timer. */
void cell_nap(uint32_t ticks);

/* For the port's trap handler. */
void cell_resume(void);
/* Users' code was interrupted at `pc`; `status` is how it ended, or 0 for the timer or the UART. True: go back to it.
 */
bool cell_interrupted(cpu_context *context, uint32_t status, uint32_t pc);
/* The executive was interrupted by the timer. */
void cell_rung(void);
