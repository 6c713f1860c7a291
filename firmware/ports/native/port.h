/* The native port: a freestanding Linux program, linked like any other image, in which all the nodes take turns.
 * It uses no libc of the host, so that users' code sees the same libc here as on every other target. */
#pragma once
#include "port_interface.h"
#include "sift_contract.h"

#define SIFT_SHARED_NODES

typedef struct {
    unsigned self;
    const sift_word *command, *inputs;
    sift_word *record;
    uint32_t stopped_at;     /* the pc at which a program was last stopped */
    volatile uint32_t calls; /* odd while a program runs */
    uint32_t deadline_us;
    sift_word data_file[SIFT_NODES][SIFT_MAILBOX_WORDS];
} sift_native_state;

extern sift_native_state sift_native;

/* Calls `entry` on the program's stack. Gives SIFT_STATUS_OK, or what a signal handler passed to sift_native_leave. */
uint32_t sift_native_enter(uintptr_t entry, uintptr_t stack_top);

/* What the host asks for. The offsets are bytes into the memory that it shares. */
typedef struct {
    uint64_t count, which, first, second, third;
} sift_request;

/* Each native executable (cluster.c, oracles.c) defines this. What it returns is the reply. */
uint64_t sift_serve(const sift_request *request, uint8_t *shared);

/* In an image for `siftrig search`, says which of a request's rows is about to run. */
#ifdef SIFT_TRACE_LOOPS_PER_US
#define SIFT_TRACE ((sift_trace *)SIFT_TRACE_ADDRESS)
#define SIFT_TRACE_ROW(n) (SIFT_TRACE->row = SIFT_TRACE->row_of[n])
#else
#define SIFT_TRACE_ROW(n) ((void)0)
#endif

static inline unsigned sift_self(void) {
    return sift_native.self;
}
static inline const sift_word *sift_command_words(void) {
    return sift_native.command;
}
static inline const sift_word *sift_inputs(unsigned copy __attribute__((unused))) {
    return sift_native.inputs;
}
static inline const sift_word *sift_mailbox(unsigned sender) {
    return sift_native.data_file[sender];
}
static inline sift_word *sift_broadcast(void) {
    return sift_native.data_file[sift_native.self];
}
static inline sift_word *sift_record(void) {
    return sift_native.record;
}

static inline sift_termination sift_call(uintptr_t entry, uintptr_t arena_end __attribute__((unused)),
                                         uint32_t deadline_us) {
#ifdef SIFT_TRACE
    SIFT_TRACE->loops_left =
        SIFT_TRACE_LEAST_LOOPS + (deadline_us ? deadline_us : ~0u) * (uint64_t)SIFT_TRACE_LOOPS_PER_US;
#endif
    sift_native.deadline_us = deadline_us;
    sift_native.calls++;
    uint32_t status = sift_native_enter(entry, SIFT_STACK_TOP);
    sift_native.calls++;
    return (sift_termination){status, 0, sift_native.stopped_at};
}
