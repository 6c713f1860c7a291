/* Calls program `which` with each of some rows of arguments, for `siftrig check`. The reply is the number of rows done.
 *
 *   first    rows of a sift_call_head and the arguments
 *   second   rows of a `result`, and the head and the arguments as the program left them
 *   third    the sift_probe_data to start each call with; then the program's coverage counters, which are added to
 */
#include "sandbox.h"
#include "sift_schedule.h"

enum { MOST_HANGS = 3 }; /* each takes a while to tell */

typedef struct {
    uint32_t status, pc;
    sift_probe_data probe;
} result;

uint64_t sift_serve(const sift_request *request, uint8_t *shared) {
    static uint8_t scratch[1 << 22] __attribute__((aligned(64)));
    const __auto_type checked = &sift_checked[request->which];
    const sift_word *given = (sift_word *)(shared + request->first);
    sift_word *results = (sift_word *)(shared + request->second);
    sift_probe_data *start = (sift_probe_data *)(shared + request->third), unused;
    sift_probe_data *probe = checked->probe ? (sift_probe_data *)SIFT_AT(checked->probe) : &unused;
    uint64_t *totals = (uint64_t *)(start + 1), *counters = (uint64_t *)SIFT_AT(checked->counters), row = 0;
    start->scratch = (uint32_t)(uintptr_t)scratch;
    for (unsigned hangs = 0; row < request->count && hangs < MOST_HANGS; row++) {
        if (((const sift_call_head *)given)->fresh)
            sift_restore(&checked->program, NULL);
        sift_copy((sift_word *)SIFT_CALL, given, checked->words);
        *probe = *start;
        sift_termination termination = sift_execute(&checked->program, checked->program.entry, 0);
        *(result *)results = (result){termination.status, termination.pc, *probe};
        sift_copy(results + SIFT_WORDS(result), (sift_word *)SIFT_CALL, checked->words);
        for (unsigned i = 0; i < checked->n_counters; i++) {
            totals[i] += counters[i];
            counters[i] = 0;
        }
        hangs += termination.status == SIFT_STATUS_DEADLINE || termination.status == SIFT_STATUS_INIT_DEADLINE;
        given += checked->words;
        results += SIFT_WORDS(result) + checked->words;
    }
    return row;
}
