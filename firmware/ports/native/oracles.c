/* Runs C oracle number `which` on rows of input. A request's offsets are those of the inputs, the outputs, and a byte a
 * row that is set where the oracle's static data is to be restored first. The reply is the number of rows done; if that
 * falls short, the first two words of the outputs say how the oracle ended, and where. */
#include "sandbox.h"
#include "sift_schedule.h"

uint64_t sift_serve(const sift_request *request, uint8_t *shared) {
    const sift_word *in = (sift_word *)(shared + request->first);
    sift_word *outputs = (sift_word *)(shared + request->second);
    SIFT_EACH(unsigned k = 0; k < SIFT_ORACLES; k++) {
        const sift_program *program = &sift_oracles[k].program;
        unsigned in_words = sift_oracles[k].in_words, out_words = sift_oracles[k].out_words;
        sift_word *out = SIFT_ARGUMENTS + (in_words + 1) / 2 * 2;
        for (uint64_t row = 0; k == request->which && row < request->count; row++) {
            if (shared[request->third + row])
                sift_restore(program, NULL);
            else
                SIFT_CALL->fresh = 0;
            sift_copy(SIFT_ARGUMENTS, in + row * in_words, in_words);
            sift_fill(out, 0, out_words);
            sift_termination termination = sift_execute(program, program->entry, 0);
            if (SIFT_RARELY(termination.status != SIFT_STATUS_OK)) {
                outputs[0] = termination.status;
                outputs[1] = termination.pc;
                return row;
            }
            sift_copy(outputs + row * out_words, out, out_words);
        }
    }
    return request->count;
}
