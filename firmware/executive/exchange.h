/* Interactive consistency for the stages' results, which `cluster.interactive_consistency` turns on.
 *
 * It is the oral-messages algorithm for one traitor, with each member as a source. After a stage's step, every node
 * echoes what it heard from each member. A voter then takes, for each member, the message that most of the other nodes
 * echoed. So whatever one faulty node does, the sound ones all vote on the same results.
 */
#pragma once
#include "messages.h"

static sift_word sift_echo_scratch[SIFT_ECHO_WORDS ? SIFT_ECHO_WORDS : 1];

SIFT_INLINE unsigned sift_message_words(const sift_source *source) {
    return 1 + source->type->words + (source->digests ? SIFT_DIGEST_WORDS : 0);
}

/* With fewer than four nodes left, one false echo could cancel a true message, so voters take the messages directly. */
SIFT_INLINE bool sift_exchanging(void) {
    return SIFT_ECHO_WORDS && SIFT_NODES - sift_count(sift_retired(), SIFT_NODES) >= 4;
}

/* Copies a message or an echo as this node hears it, with zeros for what it lacks. False if it did not come. */
SIFT_COLD bool sift_hear(const sift_source *source, unsigned sender, unsigned at, sift_word *copy) {
    unsigned words = sift_message_words(source);
    if (sender >= SIFT_NODES || (sift_mailbox(sender)[at] ^ sift_header(0)) >> SIFT_TAG_SHIFT) {
        sift_fill(copy, 0, words);
        copy[0] = sift_header(SIFT_HEADER_ABSENT);
        return false;
    }
    sift_copy(copy, sift_mailbox(sender) + at, words);
    if (!(copy[0] & SIFT_HEADER_VALUE))
        sift_fill(copy + 1, 0, source->type->words);
    else if (sift_lie(sender))
        sift_corrupt(source->type, copy + 1, SIFT_FIRST_LIE_CORRUPTION - 1 + sift_lie(sender));
    return true;
}

SIFT_COLD void sift_echo_results(const sift_source *source) {
    unsigned words = sift_message_words(source), faults = sift_command()->faults;
    for (unsigned k = 0; k < source->block->n && !(faults & SIFT_LOSING); k++) {
        sift_hear(source, sift_holder(k), source->message, sift_echo_scratch);
        if (faults & SIFT_CORRUPTING)
            sift_corrupt(source->type, sift_echo_scratch + 1, sift_self() + 1);
        sift_copy(sift_broadcast() + source->echo + k * words, sift_echo_scratch, words);
    }
}

/* Member k's message, by a majority of the echoes that came; or NULL. It lasts until another stage's is asked for. */
SIFT_COLD const sift_word *sift_agreed_message(const sift_source *source, unsigned k) {
    unsigned words = sift_message_words(source);
    const sift_word *values[SIFT_NODES];
    sift_candidates echoes = {values, SIFT_NODES, 0};
    SIFT_ASSERT(k < SIFT_ROLES && (SIFT_NODES + k + 1) * words <= SIFT_WORDS(sift_echo_scratch));
    for (unsigned node = 0; node < SIFT_NODES; node++) {
        sift_word *copy = sift_echo_scratch + node * words;
        values[node] = copy;
        if (node != sift_holder(k) && !(sift_retired() >> node & 1) &&
            sift_hear(source, node, source->echo + k * words, copy))
            echoes.present |= 1u << node;
    }
    const sift_word *agreed = sift_exact_majority(&echoes, sift_count(echoes.present, SIFT_NODES), words);
    if (!agreed || agreed[0] & SIFT_HEADER_ABSENT)
        return NULL;
    sift_word *kept = sift_echo_scratch + (SIFT_NODES + k) * words;
    sift_copy(kept, agreed, words);
    return kept;
}

/* Enters the result of a stage's member k in a poll. */
SIFT_INLINE void sift_receive_member(sift_poll *poll, unsigned k, const sift_source *source) {
    if (!sift_exchanging()) {
        sift_receive(poll, k, source->type, sift_holder(k), source->message);
        return;
    }
    const sift_word *message = sift_agreed_message(source, k);
    if (message) {
        poll->results.value[k] = message + 1;
        poll->heard |= 1u << k;
        sift_enter_flags(poll, k, message[0]);
    }
}
