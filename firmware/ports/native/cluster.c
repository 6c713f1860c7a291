/* Runs frames on every node. A request's offsets are those of the commands, the inputs and the records.
 * Each node's records lie together, since the judge reads them node by node.
 *
 * If `which` is 1, every frame has the first one's commands. A screen follows those, and its results follow the
 * records.
 */
#include "executive.h"
#include "screen.h"

uint64_t sift_serve(const sift_request *request, uint8_t *shared) {
    const sift_word *commands = (sift_word *)(shared + request->first);
    sift_word *records = (sift_word *)(shared + request->third);
    uint64_t plane = request->count * SIFT_RECORD_WORDS;
    const sift_screen *screen =
        request->which ? (const sift_screen *)(commands + SIFT_NODES * SIFT_COMMAND_WORDS) : NULL;
    sift_word *const results = records + SIFT_NODES * plane;
    sift_native.inputs = (sift_word *)(shared + request->second);
    for (uint64_t frame = 0; frame < request->count; frame++) {
        SIFT_TRACE_ROW(frame);
        if (((const sift_command_head *)commands)->tag == 1)
            sift_fill(sift_native.data_file[0], 0, SIFT_NODES * SIFT_MAILBOX_WORDS);
        for (unsigned node = 0; node < SIFT_NODES; node++)
            sift_fill(records + node * plane, 0, SIFT_RECORD_WORDS);
#define SIFT_STEP_ALL_NODES(step)                                                                                      \
    for (unsigned node = 0; node < SIFT_NODES; node++) {                                                               \
        sift_native.self = node;                                                                                       \
        sift_native.command = commands + node * SIFT_COMMAND_WORDS;                                                    \
        sift_native.record = records + node * plane;                                                                   \
        sift_step_##step();                                                                                            \
    }
        SIFT_FOR_EACH_STEP(SIFT_STEP_ALL_NODES)
        if (screen)
            sift_screen_frame(screen, records, frame, request->count, results);
        else
            commands += SIFT_NODES * SIFT_COMMAND_WORDS;
        records += SIFT_RECORD_WORDS;
        sift_native.inputs += SIFT_INPUT_WORDS;
    }
    return request->count;
}
