/* Calling users' C: its static data is restored, it runs under the port's guard and deadline, and what it printed is
 * kept. */
#pragma once
#include "port.h"
#include "tables.h"

#define SIFT_AT(address) ((sift_word *)(uintptr_t)(address))
#define SIFT_CALL ((sift_call_head *)SIFT_AT(SIFT_STACK_TOP))
#define SIFT_ARGUMENTS (SIFT_AT(SIFT_STACK_TOP) + SIFT_WORDS(sift_call_head))

/* Data, bss and heap: all that a persistent version keeps. */
SIFT_INLINE unsigned sift_static_words(const sift_program *program) {
    return (program->end - program->data) / sizeof(sift_word);
}

SIFT_INLINE void sift_restore(const sift_program *program, const sift_word *kept) {
    SIFT_CALL->fresh = kept ? SIFT_FRESH_NOTHING : SIFT_FRESH_CONSTRUCT;
    if (kept) {
        sift_copy(SIFT_AT(program->data), kept, sift_static_words(program));
    } else {
        sift_copy(SIFT_AT(program->data), SIFT_AT(program->data_load), program->data_words);
        sift_fill(SIFT_AT(program->data) + program->data_words, 0, program->bss_words);
    }
    if (SIFT_USES_CONSOLE && program->console)
        ((sift_console_buffer *)SIFT_AT(program->console))->length = 0;
}

SIFT_COLD void sift_keep_printed(const sift_console_buffer *from, sift_console_buffer *to) {
    for (uint32_t i = 0; i < from->length && to->length + i < sizeof to->text; i++)
        to->text[to->length + i] = from->text[i];
    to->length += from->length;
}

/* Has the program's own word on why it trapped, if it left one. */
SIFT_INLINE sift_termination sift_guarded_call(const sift_program *program, uintptr_t entry, uint32_t deadline_us) {
    SIFT_CALL->termination = 0;
    sift_termination termination = sift_call(entry, program->end, deadline_us);
    if (SIFT_RARELY(termination.status == SIFT_STATUS_TRAP) &&
        ((SIFT_CALL->termination >= SIFT_STATUS_ASSERT && SIFT_CALL->termination <= SIFT_STATUS_EXIT) ||
         SIFT_CALL->termination == SIFT_STATUS_THROW)) {
        termination.status = SIFT_CALL->termination;
        termination.pc = SIFT_CALL->termination_pc;
    }
    return termination;
}

/* Runs constructors and `init`, under a deadline of their own. Their time is not the program's. */
SIFT_COLD sift_termination sift_initialise(const sift_program *program) {
    SIFT_CALL->fresh = SIFT_FRESH_INIT;
    sift_termination termination = sift_guarded_call(program, program->entry, program->init_deadline_us);
    SIFT_CALL->fresh = SIFT_FRESH_NOTHING;
    termination.ticks = 0;
    if (termination.status == SIFT_STATUS_DEADLINE)
        termination.status = SIFT_STATUS_INIT_DEADLINE;
    return termination;
}

/* `entry` is the program's own, or what stands in for it. `console` is in the record, or 0. */
SIFT_INLINE sift_termination sift_execute(const sift_program *program, uintptr_t entry, uint32_t console) {
    sift_termination termination = {SIFT_STATUS_OK, 0, 0};
    if (SIFT_USES_INIT && program->init_deadline_us && SIFT_CALL->fresh && entry == program->entry)
        termination = sift_initialise(program);
    if (termination.status == SIFT_STATUS_OK)
        termination = sift_guarded_call(program, entry, program->deadline_us);
    if (SIFT_USES_CONSOLE && program->console && console)
        sift_keep_printed((sift_console_buffer *)SIFT_AT(program->console),
                          (sift_console_buffer *)(sift_record() + console));
    return termination;
}

/* Runs a voter or an acceptance test whose arguments are in place. One that traps or overruns has said no. */
SIFT_INLINE bool sift_call_adjudicator(const sift_program *program, uint32_t console, uint32_t *ticks) {
    sift_restore(program, NULL);
    SIFT_CALL->answer = 0;
    sift_termination termination = sift_execute(program, program->entry, console);
    *ticks = termination.ticks;
    return termination.status == SIFT_STATUS_OK && SIFT_CALL->answer;
}

#define SIFT_STACK_PAINT 0x5AC3A55Cu

SIFT_COLD void sift_paint_stack(void) {
    sift_fill(SIFT_AT(SIFT_ARENA_START), SIFT_STACK_PAINT, (SIFT_STACK_TOP - SIFT_ARENA_START) / sizeof(sift_word));
}

/* After an execution on a painted stack. */
SIFT_COLD void sift_read_watermarks(const sift_program *program, sift_watermarks *marks) {
    uint32_t lowest = SIFT_ARENA_START;
    while (lowest < SIFT_STACK_TOP && *SIFT_AT(lowest) == SIFT_STACK_PAINT)
        lowest += sizeof(sift_word);
    marks->stack = SIFT_STACK_TOP - lowest;
    marks->heap = program->heap_wanted ? *SIFT_AT(program->heap_wanted) : 0;
}
