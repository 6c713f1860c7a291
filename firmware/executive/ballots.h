/* Voting on a source, and interactive consistency for inputs that reach only one node. */
#pragma once
#include "blocks.h"

SIFT_INLINE sift_ballot_head *sift_ballot(const sift_reading *reading) {
    return (sift_ballot_head *)(sift_record() + reading->ballot);
}

SIFT_INLINE sift_word *sift_ballot_value(const sift_reading *reading) {
    return (sift_word *)(sift_ballot(reading) + 1);
}

SIFT_INLINE const sift_word *sift_sensor_copy(const sift_type *type, const sift_word *value, unsigned copy) {
    if (!SIFT_RARELY(sift_command()->sensors >> copy & 1))
        return value;
    bool common = sift_command()->faults & SIFT_NODE_FAULT_COMMON_SENSOR;
    return sift_corrupted_copy(type, value, copy, common ? SIFT_COMMON_CORRUPTION : SIFT_FIRST_LIE_CORRUPTION + copy);
}

/* The oral-messages algorithm for one traitor: the source announces its value, every other node echoes what it heard,
 * and all take the majority of the echoes. If the source lied, the echoes are true and all see the same ones; if an
 * echo lies, the source did not, and the true echoes outvote it. */
SIFT_INLINE void sift_announce(const sift_source *source) {
    if (sift_self() == source->node)
        sift_send(source->type, source->message, SIFT_HEADER_VALUE,
                  sift_sensor_copy(source->type, sift_command_words() + source->given, 0), sift_command()->faults,
                  SIFT_FIRST_LIE_CORRUPTION);
}

SIFT_INLINE void sift_echo(const sift_source *source) {
    SIFT_POLL(poll, 1);
    if (sift_self() == source->node)
        return;
    sift_open_poll(&poll, 1);
    sift_receive(&poll, 0, source->type, source->node, source->message);
    sift_send(source->type, source->echo, poll.results.present ? SIFT_HEADER_VALUE : 0, poll.results.value[0],
              sift_command()->faults, sift_self() + 1);
}

SIFT_COLD const sift_word *sift_relayed(const sift_source *source) {
    SIFT_POLL(poll, SIFT_NODES);
    unsigned echoes = 0;
    sift_open_poll(&poll, SIFT_NODES);
    for (unsigned node = 0; node < SIFT_NODES; node++)
        if (node != source->node && !(sift_retired() >> node & 1)) {
            sift_receive(&poll, node, source->type, node, source->echo);
            echoes++;
        }
    return sift_exact_majority(&poll.results, echoes, source->type->words);
}

SIFT_COLD const sift_word *sift_contested_inputs(const sift_type *type) {
    const sift_word *values[SIFT_INPUT_COPIES];
    sift_candidates copies = {values, SIFT_INPUT_COPIES, (1u << SIFT_INPUT_COPIES) - 1};
    for (unsigned copy = 0; copy < SIFT_INPUT_COPIES; copy++)
        values[copy] = sift_sensor_copy(type, sift_inputs(copy), copy);
    return sift_exact_majority(&copies, SIFT_INPUT_COPIES, type->words);
}

SIFT_INLINE const sift_word *sift_voted_inputs(const sift_type *type) {
    _Static_assert(SIFT_INPUT_COPIES == 3, "two copies are a majority");
    bool alike = sift_inputs(0) == sift_inputs(1) || sift_same(sift_inputs(0), sift_inputs(1), type->words);
    return SIFT_RARELY(sift_command()->sensors || !alike) ? sift_contested_inputs(type) : sift_inputs(0);
}

SIFT_INLINE const sift_voter *sift_voter_of(const sift_block *block, unsigned role) {
    return &block->voters[block->n_voters == 1 ? 0 : role % block->n_voters];
}

/* A short cut through the vote for the usual frame, in which the first round's results all come and all agree. */
SIFT_INLINE bool sift_all_agree(const sift_source *source, const sift_voter *voter, sift_poll *poll,
                                sift_word *result) {
    const sift_block *block = source->block;
    sift_open_poll(poll, block->first);
    if (voter->rule > SIFT_MEDIAN || block->accept || !sift_receive_all(poll, block->first, source->message))
        return false;
    sift_candidates c = poll->results;
    sift_drop_nans(source->type, &c);
    if (SIFT_RARELY(c.present != poll->heard))
        return false;
    sift_median(source->type, &c, poll->heard, result);
    poll->unanimous = __builtin_expect(sift_agreeing(source->type, &c, result) == poll->heard, 1);
    return poll->unanimous;
}

/* Votes as the voter of `role`, and records the ballot. For a stage, `poll` gets what was voted on. */
SIFT_INLINE bool sift_vote_on(const sift_reading *reading, unsigned role, uint32_t console, sift_poll *poll) {
    const sift_source *source = reading->source;
    unsigned phase = 1, wanted;
    bool decided;
    if (source->kind == SIFT_FROM_STAGE) {
        sift_vote_context context = {NULL, NULL, source, sift_voter_of(source->block, role), console};
        if (SIFT_UNROLL && !SIFT_ECHO_WORDS &&
            sift_all_agree(source, context.voter, poll, sift_ballot_value(reading))) {
            *sift_ballot(reading) = (sift_ballot_head){SIFT_VOTE_VALUE, 1, 0};
            return true;
        }
        decided = sift_adjudicate(source->block, context, 0, poll, sift_ballot_value(reading), &wanted, &phase);
        sift_ballot(reading)->phase = phase;
        sift_ballot(reading)->dissent = (~poll->results.present & ((1u << poll->asked) - 1)) | poll->outvoted;
    } else {
        const sift_word *value = source->kind == SIFT_FROM_INPUTS                 ? sift_voted_inputs(source->type)
                                 : SIFT_RELAYS && source->kind == SIFT_FROM_RELAY ? sift_relayed(source)
                                 : SIFT_MISSIONS                                  ? sift_node()->previous
                                                                                  : sift_initial;
        if ((decided = value != NULL))
            sift_copy(sift_ballot_value(reading), value, source->type->words);
    }
    sift_ballot(reading)->vote = decided ? SIFT_VOTE_VALUE : SIFT_VOTE_NOTHING;
    return decided;
}

/* Copies the fields that are wanted from a ballot. */
SIFT_INLINE void sift_copy_fields(const sift_reading *reading, sift_word *to) {
    SIFT_EACH(unsigned m = 0; m < reading->n_moves; m++) {
        const sift_move *move = &reading->moves[m];
        const uint8_t *from = (const uint8_t *)sift_ballot_value(reading) + move->from_bytes;
        if ((move->from_bytes | move->to_bytes | move->size_bytes) % sizeof(sift_word) == 0)
            sift_copy(to + move->to_bytes / sizeof(sift_word), (const sift_word *)from,
                      move->size_bytes / sizeof(sift_word));
        else
            for (unsigned i = 0; i < move->size_bytes; i++)
                ((uint8_t *)to)[move->to_bytes + i] = from[i];
    }
}
