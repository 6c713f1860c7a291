/* What a CPU family's port gives the link and the sandbox. The port also defines sift_boot, which copies any
 * RAM_CODE into place and calls sift_main. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

#define CPU_TIMER_MOST (1u << 24)

_Noreturn void sift_main(void);

/* Sets up interrupts and the guard. Interrupts stay masked. */
void cpu_start(void);
_Noreturn void cpu_restart(void);

void cpu_mask(void);
void cpu_unmask(void);
/* Sleeps until an interrupt has set the flag, and clears it. It leaves interrupts unmasked. */
void cpu_await(volatile uint32_t *flag);
/* Keeps the UART's interrupt pending, or lets it through again. */
void cpu_hold_uart(bool held);

/* Starts counting ticks, with an alarm after `ticks` (2 to CPU_TIMER_MOST). An `exact` alarm may take longer to set. */
void cpu_timer_start(uint32_t ticks, bool exact);
/* Cancels the alarm, and gives the ticks since the start. */
uint32_t cpu_timer_stop(void);
/* A delay loop of exactly two instructions for each turn. */
void cpu_spin(uint32_t turns);

/* The core's identity, and what it has: CPUID and MPU_TYPE on Arm, marchid and misa on RISC-V. */
void cpu_identify(uint32_t *core, uint32_t *features);

/* Runs users' code. At each interrupt of it the port first stops the timer, and then calls sandbox_interrupted. Last of
 * all, on its way in or back, it calls sandbox_resume. Both stretches must take the same instructions whatever the
 * cause, since one measured overhead is subtracted for all. */
void cpu_call(uintptr_t entry, uintptr_t arena_end);
/* Where users' code returns to. */
void cpu_returned(void);

/* The registers of users' code while it is interrupted. */
typedef struct cpu_context cpu_context;
/* Flips bits of a register, or of SIFT_PROGRAM_COUNTER. False if the code can't go on. */
bool cpu_flip(cpu_context *context, unsigned number, uint32_t bits);
