/* Lets diagnosis tell a faulty node from a sound one that was given other inputs.
 *
 * A two-faced node can make two sound voters arrive at different values, both within tolerance. Their versions may then
 * rightly give results that are far apart. So in a mission each result carries two checksums: of the results that its
 * sender voted on, and of what it voted. Sound nodes that match in either were given the same input, and only results
 * that match are held against one another. A node whose own voter is faulty still matches in the first; a node that
 * lies to its receivers with values that are outvoted still matches in the second.
 */
#pragma once
#include "ballots.h"

SIFT_INLINE uint32_t sift_mix(uint32_t digest, uint32_t word) {
    digest = (digest ^ word) * 0x9E3779B1u;
    return digest << 15 | digest >> 17;
}

SIFT_INLINE uint32_t sift_mix_value(uint32_t digest, const sift_type *type, const sift_word *value) {
    for (unsigned i = 0; i < type->words; i++)
        digest = sift_mix(digest, value[i]);
    return digest;
}

/* Adds all that a ballot was decided from, by the voter of `role`. */
SIFT_INLINE uint32_t sift_mix_received(uint32_t digest, const sift_source *source, const sift_poll *poll,
                                       unsigned role) {
    if (source->kind == SIFT_FROM_PREVIOUS)
        return sift_mix(digest, sift_node()->previous_digest);
    if (source->kind != SIFT_FROM_STAGE)
        return digest;
    unsigned voter = sift_voter_of(source->block, role) - source->block->voters;
    digest = sift_mix(digest, poll->results.present | poll->accepted << 12 | voter << 24 | 1u << 31);
    SIFT_EACH(unsigned k = 0; k < source->block->n; k++) {
        if (poll->results.present >> k & 1)
            digest = sift_mix_value(digest, source->type, poll->results.value[k]);
    }
    return digest;
}

/* Ends this node's message for a stage. A persistent version's result depends on all its inputs so far. */
SIFT_INLINE void sift_send_digests(const sift_stage *stage, uint32_t received) {
    sift_digests digests = {received, 0};
    SIFT_EACH(unsigned r = 0; r < stage->n_readings; r++) {
        const sift_reading *reading = &stage->readings[r];
        if (reading->source->kind == SIFT_FROM_STAGE || reading->source->kind == SIFT_FROM_PREVIOUS)
            digests.voted = sift_mix_value(digests.voted + sift_ballot(reading)->vote, reading->source->type,
                                           sift_ballot_value(reading));
    }
    if (SIFT_STORE_WORDS && stage->persistent) {
        sift_digests *history = sift_node()->histories + stage->index;
        digests =
            (sift_digests){sift_mix(history->received + 1, received), sift_mix(history->voted + 1, digests.voted)};
        *history = digests;
    }
    const sift_source *result = stage->result;
    sift_copy(sift_broadcast() + result->message + 1 + result->type->words, (const sift_word *)&digests,
              SIFT_DIGEST_WORDS);
}

/* Those of member k, whose message was heard. They are all zero for a stage whose inputs can't differ. */
SIFT_COLD sift_digests sift_digests_of(const sift_source *source, unsigned k) {
    if (!source->digests)
        return (sift_digests){0, 0};
    const sift_word *message =
        sift_exchanging() ? sift_agreed_message(source, k) : sift_mailbox(sift_holder(k)) + source->message;
    SIFT_ASSERT(message);
    return *(const sift_digests *)(message + 1 + source->type->words);
}

SIFT_INLINE bool sift_same_inputs(sift_digests a, sift_digests b) {
    return a.received == b.received || a.voted == b.voted;
}
