/* A node's turn in a stage: vote on what it reads, run its member, and broadcast the result. */
#pragma once
#include "digests.h"

SIFT_INLINE sift_run_head *sift_run_of(const sift_part *part) {
    return (sift_run_head *)(sift_record() + part->run);
}

SIFT_INLINE sift_word *sift_result_of(const sift_part *part) {
    return (sift_word *)(sift_run_of(part) + 1);
}

SIFT_INLINE unsigned sift_faults_of(const sift_part *part) {
    return sift_command_half(SIFT_COMMAND_PARTS, part->number);
}

/* Each execution gets a fresh copy of the input, whatever the one before did to its own. */
SIFT_INLINE void sift_place_input(const sift_stage *stage) {
    if (stage->padded)
        sift_fill(SIFT_ARGUMENTS, 0, stage->in_words);
    SIFT_EACH(unsigned r = 0; r < stage->n_readings; r++) {
        sift_copy_fields(&stage->readings[r], SIFT_ARGUMENTS);
    }
}

SIFT_INLINE void sift_run_version(const sift_stage *stage, const sift_part *part) {
    const sift_type *type = stage->result->type;
    const sift_store *store = SIFT_STORE_WORDS ? part->store : NULL;
    sift_run_head *run = sift_run_of(part);
    unsigned kept = store ? sift_node()->kept[stage->index] >> store->shift & 3 : 0;
    SIFT_ASSERT(run->status == SIFT_STATUS_NOT_RUN && kept <= 2); /* a version runs once in a frame */
    uintptr_t entry = part->program->entry;
    if (SIFT_RARELY(sift_faults_of(part) & (SIFT_PART_FAULT_HANG | SIFT_PART_FAULT_CRASH))) {
        bool hang = sift_faults_of(part) & SIFT_PART_FAULT_HANG;
        entry = (uintptr_t)(hang ? sift_hang : sift_crash);
        run->landed |= hang ? SIFT_PART_FAULT_HANG : SIFT_PART_FAULT_CRASH;
    }
    sift_restore(part->program, kept ? sift_node()->stores + store->place[kept == 2] : NULL);
    sift_place_input(stage);
    sift_fill(SIFT_ARGUMENTS + stage->out_at, 0, type->words);
    if (SIFT_WATERMARKS)
        sift_paint_stack();
    sift_termination termination = sift_execute(part->program, entry, stage->console);
    if (SIFT_WATERMARKS)
        sift_read_watermarks(part->program, (sift_watermarks *)(sift_result_of(part) + type->words));
    run->status = termination.status;
    run->ticks = termination.ticks;
    if (store && entry == part->program->entry) {
        unsigned newer = kept == 1 ? 2 : 1;
        sift_copy(sift_node()->stores + store->place[newer == 2], SIFT_AT(part->program->data),
                  sift_static_words(part->program));
        sift_node()->kept[stage->index] ^= (kept ^ newer) << store->shift;
    }
    if (SIFT_RARELY(termination.status != SIFT_STATUS_OK)) {
        run->pc = termination.pc;
        return;
    }
    sift_copy(sift_result_of(part), SIFT_ARGUMENTS + stage->out_at, type->words);
    if (SIFT_RARELY(sift_faults_of(part) & SIFT_PART_FAULT_CORRUPT)) {
        bool common = sift_faults_of(part) & SIFT_PART_FAULT_COMMON_CORRUPT;
        sift_corrupt(type, sift_result_of(part), common ? SIFT_COMMON_CORRUPTION : part->corruption_id);
        run->landed |= SIFT_PART_FAULT_CORRUPT;
    }
}

/* Blocks nest, so running a block and running a member call each other. */
SIFT_COLD bool sift_try_member(const sift_stage *stage, const sift_block *block, sift_poll *poll, unsigned k);

SIFT_COLD void sift_run_block(const sift_stage *stage, const sift_part *part) {
    SIFT_POLL(poll, SIFT_MAX_MEMBERS);
    unsigned wanted, phase;
    sift_vote_context context = {sift_try_member, stage, stage->result, part->block->voters, stage->console};
    bool decided = sift_adjudicate(part->block, context, 0, &poll, sift_result_of(part), &wanted, &phase);
    sift_run_of(part)->status = decided ? SIFT_STATUS_OK : SIFT_STATUS_NO_RESULT;
    sift_run_of(part)->phase = phase;
}

SIFT_INLINE bool sift_test(const sift_stage *stage, const sift_program *accept, const sift_part *part) {
    sift_run_head *run = sift_run_of(part);
    uint32_t ticks;
    sift_place_input(stage);
    sift_copy(SIFT_ARGUMENTS + stage->out_at, sift_result_of(part), stage->result->type->words);
    bool passed = sift_call_adjudicator(accept, stage->console, &ticks);
    unsigned faults = sift_faults_of(part) & (SIFT_PART_FAULT_ACCEPT_WRONG | SIFT_PART_FAULT_REJECT_RIGHT);
    passed = passed ? !(faults & SIFT_PART_FAULT_REJECT_RIGHT) : faults & SIFT_PART_FAULT_ACCEPT_WRONG;
    run->landed |= faults;
    run->test_ticks = ticks;
    run->verdict = passed ? SIFT_VERDICT_PASSED : SIFT_VERDICT_REFUSED;
    return passed;
}

/* Runs a member of a block, and the block's acceptance test on its result. Gives a message's flags. */
SIFT_INLINE unsigned sift_run_member(const sift_stage *stage, const sift_block *block, const sift_part *part) {
    if (SIFT_USES_NESTING && part->block)
        sift_run_block(stage, part);
    else
        sift_run_version(stage, part);
    if (sift_run_of(part)->status != SIFT_STATUS_OK)
        return 0;
    bool passed = SIFT_USES_TESTS && block->accept && sift_test(stage, block->accept, part);
    return SIFT_HEADER_VALUE | (passed ? SIFT_HEADER_ACCEPTED : 0);
}

SIFT_COLD bool sift_try_member(const sift_stage *stage, const sift_block *block, sift_poll *poll, unsigned k) {
    const sift_part *part = &block->members[k];
    uint32_t checkpoint = SIFT_STORE_WORDS ? sift_node()->kept[stage->index] : 0;
    unsigned flags = sift_run_member(stage, block, part);
    poll->results.value[k] = sift_result_of(part);
    sift_enter_flags(poll, k, flags);
    if (!block->recover || flags & SIFT_HEADER_ACCEPTED)
        return true;
    if (k + 1 < block->n && sift_faults_of(part) & SIFT_PART_FAULT_RECOVERY) {
        sift_run_of(part)->landed |= SIFT_PART_FAULT_RECOVERY;
        return false;
    }
    if (SIFT_STORE_WORDS)
        sift_node()->kept[stage->index] = checkpoint;
    return true;
}

/* Whether the results of the rounds before this one call for this role's. */
SIFT_COLD bool sift_round_needs(const sift_stage *stage, unsigned role, unsigned round) {
    const sift_block *block = stage->result->block;
    SIFT_POLL(poll, SIFT_MAX_MEMBERS);
    unsigned wanted, phase;
    sift_vote_context context = {NULL, NULL, stage->result, sift_voter_of(block, role), 0};
    sift_word *unwanted = sift_scratch + block->n * stage->result->type->words;
    return !sift_adjudicate(block, context, round - 1, &poll, unwanted, &wanted, &phase) && phase == round - 1 &&
           poll.asked <= role && role < wanted;
}

SIFT_COLD void sift_corrupt_ballots(const sift_stage *stage, const sift_part *part) {
    unsigned corruption_id =
        sift_faults_of(part) & SIFT_PART_FAULT_COMMON_VOTER ? SIFT_COMMON_CORRUPTION : part->corruption_id;
    for (const sift_reading *reading = stage->readings; reading < stage->readings + stage->n_readings; reading++)
        sift_corrupt(reading->source->type, sift_ballot_value(reading), corruption_id);
    sift_run_of(part)->landed |= SIFT_PART_FAULT_VOTER;
}

SIFT_INLINE void sift_run_and_send(const sift_stage *stage, const sift_part *part, bool has_input, bool wanted,
                                   uint32_t received) {
    sift_turn_head *turn = (sift_turn_head *)(sift_record() + stage->turn);
    if (SIFT_RARELY(sift_faults_of(part) & SIFT_PART_FAULT_VOTER) && has_input)
        sift_corrupt_ballots(stage, part);
    if (!wanted)
        return;
    unsigned flags = 0;
    if (has_input)
        flags = sift_run_member(stage, stage->result->block, part);
    else
        sift_run_of(part)->status = SIFT_STATUS_NO_INPUT;
    unsigned faults = sift_command()->faults | sift_command_half(SIFT_COMMAND_MESSAGES, stage->index);
    /* A result that has been corrupted already is not corrupted again, which could make it another member's. */
    unsigned corruption_id =
        SIFT_RARELY(faults) && sift_run_of(part)->landed & SIFT_PART_FAULT_CORRUPT ? 0 : part->corruption_id;
    unsigned fate =
        sift_send(stage->result->type, stage->result->message, flags, sift_result_of(part), faults, corruption_id);
    if (SIFT_MISSIONS && stage->result->digests && fate != SIFT_FATE_LOST)
        sift_send_digests(stage, received);
    if (SIFT_RARELY(faults)) {
        turn->fate = fate;
        turn->landed = faults;
    }
}

/* Every member's voter votes in the first round, so that the host sees it even if its version is never wanted. */
SIFT_INLINE void sift_take_turn(const sift_stage *stage, unsigned round) {
    const sift_block *block = stage->result->block;
    unsigned role = sift_role_of(sift_self());
    if (role >= block->n || (SIFT_USES_ROUNDS && round > 1 && !sift_round_needs(stage, role, round)))
        return;
    sift_turn_head *turn = (sift_turn_head *)(sift_record() + stage->turn);
    turn->role = role + 1;
    if (round > 1)
        turn->round = round;
    bool has_input = true;
    uint32_t received = 0;
    SIFT_EACH(unsigned r = 0; r < stage->n_readings; r++) {
        SIFT_POLL(poll, SIFT_MAX_MEMBERS);
        has_input &= sift_vote_on(&stage->readings[r], role, stage->console, &poll);
        if (SIFT_MISSIONS && stage->result->digests)
            received = sift_mix_received(received, stage->readings[r].source, &poll, role);
    }
    SIFT_EACH(unsigned k = 0; k < block->n; k++) {
        if (k == role)
            sift_run_and_send(stage, &block->members[k], has_input, round > 1 || k < block->first, received);
    }
}
