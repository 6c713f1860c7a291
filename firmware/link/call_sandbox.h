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
    uint32_t hold_uart;    /* the UART waits while users' code runs */
    uint32_t woken, injection_count;
    uint32_t landed; /* how many of the strikes have been made */
    /* These change. */
    uint32_t status, pc, ticks; /* of the last call, or so far of this one */
    uint32_t interval;          /* ticks to the alarm */
    sift_injection injections[SIFT_MAX_INJECTIONS];
} sandbox_state;

extern sandbox_state sift_sandbox;

/* Leaves the termination in `sift_sandbox`. Without a guard, restarts the board if the code wrote outside the arena. */
void sandbox_call(uintptr_t entry, uintptr_t arena_end, uint32_t deadline_us);
/* Finds `overhead` and `lead`, once `ticks_per_us` and `hold` are known. */
void sandbox_calibrate(void);
/* Sleeps. It lets the host time the timer. */
void sandbox_sleep(uint32_t ticks);

/* For the port's trap handler. */
void sandbox_resume(void);
/* Users' code was interrupted at `pc`; `status` is how it ended, or 0 for the timer or the UART. True: go back to it.
 */
bool sandbox_interrupted(cpu_context *context, uint32_t status, uint32_t pc);
/* The executive was interrupted by the timer. */
void sandbox_wake(void);
