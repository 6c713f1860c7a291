/* The executive's port on every board: its areas are plain buffers, which main.c fills from the link. */
#pragma once
#include "port_interface.h"
#include "call_sandbox.h"

/* docs/bench.md counts this as the data file and the frame's buffers. */
typedef struct {
    _Alignas(8) sift_word mailboxes[SIFT_NODES][SIFT_MAILBOX_WORDS];
    sift_word broadcast[SIFT_MAILBOX_WORDS];
    sift_word command[SIFT_COMMAND_WORDS];
    sift_word record[SIFT_RECORD_WORDS];
    sift_word inputs[SIFT_INPUT_WORDS ? SIFT_INPUT_WORDS : 1];
} sift_area_set;

extern sift_area_set sift_areas;
extern unsigned port_node;

sift_termination port_call(uintptr_t entry, uintptr_t arena_end, uint32_t deadline_us);

static inline unsigned sift_self(void) {
    return port_node;
}
static inline const sift_word *sift_command_words(void) {
    return sift_areas.command;
}
static inline const sift_word *sift_mailbox(unsigned sender) {
    return sift_areas.mailboxes[sender];
}
static inline sift_word *sift_broadcast(void) {
    return sift_areas.broadcast;
}
static inline sift_word *sift_record(void) {
    return sift_areas.record;
}

static inline const sift_word *sift_inputs(unsigned copy) {
    (void)copy;
    return sift_areas.inputs;
}

static inline sift_termination sift_call(uintptr_t entry, uintptr_t arena_end, uint32_t deadline_us) {
    return port_call(entry, arena_end, deadline_us);
}
