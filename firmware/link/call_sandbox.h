/* A board's sandbox: runs one call of users' code under a deadline, and injects upsets into it. It is the same for
 * every CPU family.
 *
 * The timer runs only while users' code does. Each interrupt stops it, and the cost of entering and leaving users' code
 * is subtracted, so the time spent serving the UART is not charged to a version.
 */
#pragma once
#include "cpu.h"
#include "sift_wire.h"

typedef struct {
    /* These are constant during a call without injections, so the RAM checksum covers them. */
    uint32_t deadline;     /* in ticks */
    uint32_t overhead;     /* ticks that it takes to enter users' code and leave it again */
    uint32_t lead;         /* the part of that before its first instruction */
    uint32_t ticks_per_us; /* fixed point, with 16 fraction bits */
    uint32_t hold_uart;    /* mask the UART's interrupt while users' code runs */
    volatile uint32_t woken;
    uint32_t injection_count;
    uint32_t landed; /* how many of the injections have been made */
    /* These change during a call, so the checksum skips them. */
    uint32_t status, pc, ticks; /* of the last call, or so far of this one */
    uint32_t interval;          /* ticks of users' code until the timer next interrupts it */
    sift_injection injections[SIFT_MAX_INJECTIONS];
} sandbox_state;

extern sandbox_state sift_sandbox;

/* Runs users' code, and leaves its termination status, pc and ticks in `sift_sandbox`. On a chip without a memory
 * guard, restarts the board if the code wrote outside the arena. */
void sandbox_call(uintptr_t entry, uintptr_t arena_end, uint32_t deadline_us);
/* Measures `overhead` and `lead`. Set `ticks_per_us` and `hold_uart` first. */
void sandbox_calibrate(void);
/* Waits for this many ticks. The host times that to find the timer's rate. SysTick stops while some chips sleep, so
 * without a timer of the board's own the CPU stays awake before the first request, and once the next one has come. */
void sandbox_sleep(uint32_t ticks);

/* The rest is for the port's trap handler. This one starts the timer, just before users' code starts or resumes. */
void sandbox_resume(void);
/* Users' code was interrupted at `pc`, when the timer read `ticks`. `status` is its termination status, or 0 if the
 * timer or the UART interrupted it. Returns true if the code is to resume. */
bool sandbox_interrupted(cpu_context *context, uint32_t ticks, uint32_t status, uint32_t pc);
/* The timer interrupted the executive, which ends sandbox_sleep. */
void sandbox_wake(void);
