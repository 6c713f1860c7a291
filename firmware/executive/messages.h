/* Sending and receiving, and the faults of nodes and of the bus.
 *
 * Faults that every receiver sees alike are made by the sender. A two-faced node's lies are made by each receiver, on
 * a copy, because a broadcast cannot differ between receivers; so one mechanism serves a real bus and a relayed one.
 */
#pragma once
#include "node.h"
#include "voters.h"

enum {
    SIFT_MUTING = SIFT_NODE_FAULT_SILENT | SIFT_NODE_FAULT_RESET,
    SIFT_LOSING = SIFT_MUTING | SIFT_NODE_FAULT_DROP | SIFT_NODE_FAULT_LATE,
    SIFT_CORRUPTING = SIFT_NODE_FAULT_BABBLE | SIFT_NODE_FAULT_GARBLE,
    SIFT_SENSING = SIFT_NODE_FAULT_SENSOR | SIFT_NODE_FAULT_COMMON_SENSOR,
};

/* Room for a corrupted copy of each candidate of one vote, and one more value. */
static sift_word sift_scratch[SIFT_SCRATCH_WORDS];

SIFT_INLINE uint32_t sift_header(unsigned flags) {
    return sift_command()->tag << SIFT_TAG_SHIFT | flags;
}

SIFT_COLD const sift_word *sift_corrupted_copy(const sift_type *type, const sift_word *value, unsigned place,
                                               unsigned corruption_id) {
    SIFT_ASSERT((place + 1) * type->words <= SIFT_SCRATCH_WORDS);
    sift_word *copy = sift_scratch + place * type->words;
    sift_copy(copy, value, type->words);
    sift_corrupt(type, copy, corruption_id);
    return copy;
}

/* 0, or which of its lies (1 to 3) a sender tells this node. */
SIFT_INLINE unsigned sift_lie(unsigned sender) {
    return sift_command()->lies >> 2 * sender & 3;
}

SIFT_INLINE void sift_write(unsigned at, uint32_t header, const sift_word *value, unsigned words) {
    SIFT_ASSERT(at + 1 + words <= SIFT_MAILBOX_WORDS);
    if (header & SIFT_HEADER_VALUE)
        sift_copy(sift_broadcast() + at + 1, value, words);
    sift_broadcast()[at] = header;
}

/* `corruption_id` is 0 if the value is to go as it is, even under a fault that corrupts it. Gives the message's fate.
 */
SIFT_COLD unsigned sift_send_faulty(const sift_type *type, unsigned at, unsigned flags, const sift_word *value,
                                    unsigned faults, unsigned corruption_id) {
    if (faults & SIFT_LOSING) {
        /* A late message lands after its slot has been read, so what a receiver finds is a frame old. */
        if ((faults & SIFT_LOSING) == SIFT_NODE_FAULT_LATE)
            sift_write(at, sift_header(flags) - (1u << SIFT_TAG_SHIFT), value, type->words);
        return SIFT_FATE_LOST;
    }
    if (faults & SIFT_NODE_FAULT_BABBLE)
        flags = SIFT_HEADER_VALUE | SIFT_HEADER_ACCEPTED;
    if (faults & SIFT_CORRUPTING && corruption_id)
        value = sift_corrupted_copy(type, value, 0, corruption_id);
    sift_write(at, sift_header(flags), value, type->words);
    return faults & (SIFT_CORRUPTING | SIFT_NODE_FAULT_TWO_FACED) ? SIFT_FATE_CORRUPTED : SIFT_FATE_SENT;
}

SIFT_INLINE unsigned sift_send(const sift_type *type, unsigned at, unsigned flags, const sift_word *value,
                               unsigned faults, unsigned corruption_id) {
    if (SIFT_RARELY(faults))
        return sift_send_faulty(type, at, flags, value, faults, corruption_id);
    sift_write(at, sift_header(flags), value, type->words);
    return SIFT_FATE_SENT;
}

/* The results gathered for one vote. Bit k of each mask is candidate k. */
typedef struct {
    sift_candidates results;
    unsigned asked;    /* how many have been looked for */
    unsigned heard;    /* a message of this frame came, with a result or without */
    unsigned accepted; /* the acceptance test passed it */
    unsigned outvoted; /* it came, and was outside the majority */
    bool unanimous;    /* every result that was looked for is known to agree with the vote */
} sift_poll;

/* A poll with room for n candidates, until the end of the enclosing block. */
#define SIFT_POLL(name, n)                                                                                             \
    const sift_word *name##_values[n];                                                                                 \
    sift_poll name;                                                                                                    \
    name.results.value = name##_values

SIFT_INLINE void sift_open_poll(sift_poll *poll, unsigned n) {
    poll->results.n = n;
    poll->results.present = poll->asked = poll->heard = poll->accepted = poll->outvoted = 0;
    poll->unanimous = false;
    SIFT_EACH(unsigned k = 0; k < n; k++) {
        poll->results.value[k] = sift_scratch;
    }
}

/* Takes the results of the first `count` members at once, if each has one and nobody lies, as is nearly always so. */
SIFT_INLINE bool sift_receive_all(sift_poll *poll, unsigned count, unsigned at) {
    uint32_t unusual = sift_command()->lies;
    SIFT_EACH(unsigned k = 0; k < count; k++) {
        if (SIFT_RARELY(sift_holder(k) >= SIFT_NODES))
            return false;
        const sift_word *message = sift_mailbox(sift_holder(k)) + at;
        poll->results.value[k] = message + 1;
        unusual |= message[0] ^ sift_header(SIFT_HEADER_VALUE);
    }
    if (SIFT_RARELY(unusual))
        return false;
    poll->results.present = poll->heard = (1u << count) - 1;
    poll->asked = count;
    return true;
}

SIFT_INLINE void sift_enter_flags(sift_poll *poll, unsigned k, unsigned flags) {
    poll->results.present |= (flags & SIFT_HEADER_VALUE ? 1u : 0u) << k;
    poll->accepted |= (flags & SIFT_HEADER_ACCEPTED ? 1u : 0u) << k;
}

SIFT_INLINE void sift_receive(sift_poll *poll, unsigned k, const sift_type *type, unsigned sender, unsigned at) {
    if (sender >= SIFT_NODES)
        return;
    const sift_word *message = sift_mailbox(sender) + at;
    uint32_t flags = message[0] ^ sift_header(0);
    poll->results.value[k] = message + 1;
    if (SIFT_RARELY(flags >> SIFT_TAG_SHIFT))
        return;
    poll->heard |= 1u << k;
    sift_enter_flags(poll, k, flags);
    if (SIFT_RARELY(sift_command()->lies) && sift_lie(sender))
        poll->results.value[k] =
            sift_corrupted_copy(type, message + 1, k, SIFT_FIRST_LIE_CORRUPTION - 1 + sift_lie(sender));
}
