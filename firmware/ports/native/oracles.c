/* Runs C oracles. A request's third offset is that of a byte a row, and the reply is the number of rows done.
 *
 *   which < SIFT_ORACLES   That oracle, from rows of input (first) to rows of output (second). A row's byte is set if
 *                          the oracle's static data is to be restored before it.
 *   which = SIFT_ORACLES   The stages that feed back, on a table (first) that siftrig.frame.feedback lays out. A row's
 *                          byte is set if it starts a mission.
 *
 * If the rows done fall short, the first three words at the second offset say how an oracle ended, where, and which.
 */
#include "sandbox.h"
#include "sift_schedule.h"

SIFT_INLINE bool ask(unsigned k, const sift_word *in, sift_word *result, bool restore, sift_word *failure) {
    const sift_program *program = &sift_oracles[k].program;
    sift_word *out = SIFT_ARGUMENTS + (sift_oracles[k].in_words + 1) / 2 * 2;
    if (restore)
        sift_restore(program, NULL);
    else
        SIFT_CALL->fresh = SIFT_FRESH_NOTHING;
    sift_copy(SIFT_ARGUMENTS, in, sift_oracles[k].in_words);
    sift_fill(out, 0, sift_oracles[k].out_words);
    sift_termination termination = sift_execute(program, program->entry, 0);
    if (SIFT_RARELY(termination.status != SIFT_STATUS_OK)) {
        failure[0] = termination.status;
        failure[1] = termination.pc;
        failure[2] = k;
        return false;
    }
    sift_copy(result, out, sift_oracles[k].out_words);
    return true;
}

/* The host has filled in the `previous.` values of the first row, and of each that starts a mission. */
static uint64_t run_feedback(uint8_t *table, uint64_t count, const uint8_t *starts, sift_word *failure) {
    for (uint64_t row = 0; row < count; row++, table += SIFT_FEEDBACK_ROW_BYTES)
        for (const sift_feedback_step *step = sift_feedback; step < sift_feedback + SIFT_FEEDBACK_STEPS; step++) {
            for (const sift_feedback_move *move = step->moves; move < step->moves + step->n_moves; move++) {
                if (move->previous && (row == 0 || starts[row]))
                    continue;
                const uint8_t *from = table + move->from_bytes - (move->previous ? SIFT_FEEDBACK_ROW_BYTES : 0);
                for (unsigned i = 0; i < move->size_bytes; i++)
                    table[move->to_bytes + i] = from[i];
            }
            sift_word *words = (sift_word *)table;
            if (!ask(step->oracle, words + step->in, words + step->out, starts[row] || !step->persistent, failure))
                return row;
        }
    return count;
}

uint64_t sift_serve(const sift_request *request, uint8_t *shared) {
    const sift_word *in = (sift_word *)(shared + request->first);
    sift_word *outputs = (sift_word *)(shared + request->second);
    const uint8_t *flags = shared + request->third;
    if (request->which == SIFT_ORACLES)
        return run_feedback(shared + request->first, request->count, flags, outputs);
    SIFT_EACH(unsigned k = 0; k < SIFT_ORACLES; k++) {
        for (uint64_t row = 0; k == request->which && row < request->count; row++) {
            SIFT_TRACE_ROW(row);
            if (!ask(k, in + row * sift_oracles[k].in_words, outputs + row * sift_oracles[k].out_words, flags[row],
                     outputs))
                return row;
        }
    }
    return request->count;
}
