/* The cell runs users' code under a deadline, and strikes it with upsets. The same for every CPU family.
 *
 * The timer runs only while users' code does: each interrupt stops it, and the way in and out is taken off, so serving
 * the UART is not charged to a version.
 */
#pragma once
#include "cpu.h"
#include "sift_wire.h"

typedef struct {
    /* These stay as they are during a call without strikes. */
    uint32_t deadline;     /* in ticks */
    uint32_t overhead;     /* ticks that going into users' code and out again takes */
    uint32_t lead;         /* the part of that before its first instruction */
    uint32_t ticks_per_us; /* with 16 binary places */
    uint32_t hold;         /* the UART waits while users' code runs */
    uint32_t rung, strike_count;
    uint32_t landed; /* how many of the strikes have been made */
    /* These change. */
    uint32_t status, pc, ticks; /* of the last call, or so far of this one */
    uint32_t leg;               /* ticks to the alarm */
    sift_strike strikes[SIFT_MOST_STRIKES];
} cell_state;

extern cell_state sift_cell;

/* Leaves the termination in `sift_cell`. Without a guard, restarts the board if the code wrote outside the arena. */
void cell_call(uintptr_t entry, uintptr_t arena_end, uint32_t deadline_us);
/* Finds `overhead` and `lead`, once `ticks_per_us` and `hold` are known. */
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
