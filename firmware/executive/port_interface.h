/* What a port gives the executive. A port's "port.h" defines each of these, as a static inline function where it can.
 *
 * The port's main loop includes "executive.h". For each frame it presents the frame command, the inputs and a record of
 * zeros, and calls sift_step(0) ... sift_step(SIFT_STEPS - 1), with everyone's broadcasts delivered between the calls.
 * Zeroed bss is a valid state: a node that has been reset rejoins by itself.
 *
 * "sift_sizes.h" is generated for each image, and holds only macros:
 *   SIFT_NODES, SIFT_STEPS, SIFT_MISSIONS (0 or 1), SIFT_IMAGE_ID (64 bits)
 *   SIFT_COMMAND_WORDS, SIFT_INPUT_WORDS (may be 0), SIFT_MAILBOX_WORDS, SIFT_RECORD_WORDS
 *   SIFT_ARENA_START, SIFT_ARENA_BYTES, SIFT_STACK_TOP (a program's initial stack pointer, a multiple of 16)
 * A port that runs several nodes in one address space defines SIFT_SHARED_NODES in "port.h".
 */
#pragma once
#include "sift_contract.h"
#include "sift_sizes.h"

typedef struct {
    uint32_t status; /* SIFT_STATUS_OK, _DEADLINE, _TRAP or _MEMORY */
    uint32_t ticks;  /* how long it ran, in the port's own unit */
    uint32_t pc;     /* unless it returned: the instruction at which it was stopped */
} sift_termination;

static inline unsigned sift_self(void);
static inline const sift_word *sift_command_words(void);
/* One of the SIFT_INPUT_COPIES. Where the link itself is checked, they may all be the same words. */
static inline const sift_word *sift_inputs(unsigned copy);
static inline const sift_word *sift_mailbox(unsigned sender);
/* The node's own mailbox in every data file. The executive only writes it, and only whole words. */
static inline sift_word *sift_broadcast(void);
static inline sift_word *sift_record(void);

/* Calls `void entry(void)` on the stack at SIFT_STACK_TOP, and comes back whatever it does. It may write from
 * SIFT_ARENA_START up to `arena_end` (or, where the guard is coarser, the arena's end), and may read that and flash. */
static inline sift_termination sift_call(uintptr_t entry, uintptr_t arena_end, uint32_t deadline_us);

/* Entries for sift_call that stand in for a version: one never returns, and the other traps. */
void sift_hang(void);
void sift_crash(void);
