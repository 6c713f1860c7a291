/* The executive: the one program that every node of every target runs. A port calls sift_step for each step of each
 * frame; "port_interface.h" says what it must provide. There is no heap, and no recursion beyond nested blocks.
 */
#pragma once
#include "diagnosis.h"
#include "stages.h"

/* Votes on the outputs. In a mission, it also remembers the `previous.` values and reports errors. */
SIFT_INLINE void sift_deliver(const sift_stage *output) {
    sift_turn_head *turn = (sift_turn_head *)(sift_record() + output->turn);
    unsigned role = sift_role_of(sift_self());
    sift_evidence evidence = {0, 0, 0};
    if (!SIFT_MISSIONS && !SIFT_RELAYS && role >= SIFT_ROLES)
        return;
    turn->role = role + 1;
    uint32_t digest = 0;
    SIFT_EACH(unsigned r = 0; r < output->n_readings; r++) {
        const sift_reading *reading = &output->readings[r];
        SIFT_POLL(poll, SIFT_MAX_MEMBERS);
        bool decided = sift_vote_on(reading, role, 0, &poll);
        if (SIFT_MISSIONS && reading->source->kind == SIFT_FROM_STAGE) {
            if (SIFT_RARELY(!poll.unanimous || sift_node()->bad_reports))
                sift_examine(reading, &poll, decided, &evidence);
            if (decided)
                sift_copy_fields(reading, sift_node()->previous);
            /* Without a result the old `previous.` values stand, so what they were voted from still counts. */
            if (reading->n_moves)
                digest = sift_mix_received(decided ? digest : sift_mix(digest, sift_node()->previous_digest),
                                           reading->source, &poll, role);
        }
    }
    if (SIFT_MISSIONS && SIFT_PREVIOUS_WORDS)
        sift_node()->previous_digest = digest;
    if (SIFT_MISSIONS)
        sift_report_errors(evidence);
    if (SIFT_RARELY(sift_command()->faults)) {
        turn->fate = sift_command()->faults & SIFT_MUTING ? SIFT_FATE_LOST : SIFT_FATE_SENT;
        turn->landed = SIFT_MISSIONS || SIFT_RELAYS ? sift_command()->faults & ~SIFT_SENSING : 0;
    }
}

SIFT_INLINE void sift_step(unsigned step) {
    SIFT_ASSERT(step < SIFT_STEPS && sift_self() < SIFT_NODES && sift_command()->tag >= 1);
    const sift_slot *slot = &sift_slots[step];
    if (SIFT_MISSIONS && step == 0 &&
        SIFT_RARELY(sift_command()->tag == 1 || !sift_node()->started ||
                    sift_command()->faults & SIFT_NODE_FAULT_RESET))
        sift_start_mission();
    if (slot->kind == SIFT_STAGE) {
        sift_take_turn(slot->stage, slot->round);
    } else if (SIFT_ECHO_WORDS && slot->kind == SIFT_EXCHANGE) {
        sift_echo_results(slot->stage->result);
    } else if (slot->kind == SIFT_OUTPUT) {
        sift_deliver(slot->stage);
    } else if (SIFT_MISSIONS && slot->kind == SIFT_DIAGNOSE) {
        sift_diagnose();
    } else if (SIFT_RELAYS) {
        /* The output step reads the relayed sources first. */
        for (const sift_reading *reading = slot->stage->readings; reading < slot->stage->readings + SIFT_RELAYS;
             reading++)
            (slot->kind == SIFT_ANNOUNCE ? sift_announce : sift_echo)(reading->source);
    }
}

/* sift_step_0, sift_step_1 and so on, for a port that takes the steps in a row. The compiler specialises each alone,
 * which is several times faster than unrolling a loop over them all. */
#define SIFT_DEFINE_STEP(step)                                                                                         \
    static inline __attribute__((unused)) void sift_step_##step(void) {                                                \
        sift_step(step);                                                                                               \
    }
SIFT_FOR_EACH_STEP(SIFT_DEFINE_STEP)
