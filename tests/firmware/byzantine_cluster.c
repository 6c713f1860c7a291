/* The native cluster, but with one node whose mailbox each receiver sees as the test dictates.
 *
 * After each frame's inputs come the faulty node's number and then, for each receiver and each word of the mailbox, two
 * words: where it comes from (an `origin`), and its value if it is FORGED.
 */
#include "executive.h"

enum origin { HONEST, FORGED, FIRST_NODE /* and so on: a copy of the same word of that node's mailbox */ };

uint64_t sift_serve(const sift_request *request, uint8_t *shared) {
    static sift_word honest[SIFT_MAILBOX_WORDS];
    const sift_word *commands = (sift_word *)(shared + request->first),
                    *inputs = (sift_word *)(shared + request->second);
    sift_word *records = (sift_word *)(shared + request->third);
    for (uint64_t frame = 0; frame < request->count; frame++) {
        const sift_word *script = inputs + SIFT_INPUT_WORDS + 1;
        unsigned faulty = inputs[SIFT_INPUT_WORDS];
        if (((const sift_command_head *)commands)->tag == 1)
            sift_fill(sift_native.data_file[0], 0, SIFT_NODES * SIFT_MAILBOX_WORDS);
        sift_fill(records, 0, SIFT_NODES * SIFT_RECORD_WORDS);
        sift_native.inputs = inputs;
        for (unsigned step = 0; step < SIFT_STEPS; step++)
            for (unsigned node = 0; node < SIFT_NODES; node++) {
                sift_word *seen = sift_native.data_file[faulty];
                sift_copy(honest, seen, SIFT_MAILBOX_WORDS);
                for (unsigned i = 0; node != faulty && i < SIFT_MAILBOX_WORDS; i++) {
                    const sift_word *word = script + 2 * (node * SIFT_MAILBOX_WORDS + i);
                    if (word[0] != HONEST)
                        seen[i] = word[0] == FORGED ? word[1] : sift_native.data_file[word[0] - FIRST_NODE][i];
                }
                sift_native.self = node;
                sift_native.command = commands + node * SIFT_COMMAND_WORDS;
                sift_native.record = records + node * SIFT_RECORD_WORDS;
                sift_step(step);
                if (node != faulty)
                    sift_copy(seen, honest, SIFT_MAILBOX_WORDS);
            }
        commands += SIFT_NODES * SIFT_COMMAND_WORDS;
        records += SIFT_NODES * SIFT_RECORD_WORDS;
        inputs = script + 2 * SIFT_NODES * SIFT_MAILBOX_WORDS;
    }
    return request->count;
}
