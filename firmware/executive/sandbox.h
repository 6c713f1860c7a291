/* Calling users' C: its static data is restored, it runs under the port's guard and deadline, and what it printed is
 * kept. */
#pragma once
#include "port.h"
#include "tables.h"

#define SIFT_AT(address) ((sift_word *)(uintptr_t)(address))
#define SIFT_CALL ((sift_call_head *)SIFT_AT(SIFT_STACK_TOP))
#define SIFT_ARGUMENTS (SIFT_AT(SIFT_STACK_TOP) + SIFT_WORDS(sift_call_head))

/* Data, bss and heap: all that a persistent version keeps. */
SIFT_INLINE unsigned sift_static_words(const sift_program *unit) {
    return (unit->end - unit->data) / sizeof(sift_word);
}

SIFT_INLINE void sift_restore(const sift_program *unit, const sift_word *kept) {
    SIFT_CALL->fresh = !kept;
    if (kept) {
        sift_copy(SIFT_AT(unit->data), kept, sift_static_words(unit));
    } else {
        sift_copy(SIFT_AT(unit->data), SIFT_AT(unit->data_load), unit->data_words);
        sift_fill(SIFT_AT(unit->data) + unit->data_words, 0, unit->bss_words);
    }
    if (SIFT_USES_CONSOLE && unit->console)
        ((sift_console_buffer *)SIFT_AT(unit->console))->length = 0;
}

SIFT_COLD void sift_keep_printed(const sift_console_buffer *from, sift_console_buffer *to) {
    for (uint32_t i = 0; i < from->length && to->length + i < sizeof to->text; i++)
        to->text[to->length + i] = from->text[i];
    to->length += from->length;
}

/* `entry` is the unit's own, or what stands in for it. `console` is in the record, or 0. */
SIFT_INLINE sift_termination sift_execute(const sift_program *unit, uintptr_t entry, uint32_t console) {
    SIFT_CALL->termination = 0;
    sift_termination termination = sift_call(entry, unit->end, unit->deadline_us);
    if (SIFT_RARELY(termination.status == SIFT_STATUS_TRAP) && SIFT_CALL->termination >= SIFT_STATUS_ASSERT &&
        SIFT_CALL->termination <= SIFT_STATUS_EXIT) {
        termination.status = SIFT_CALL->termination;
        termination.pc = SIFT_CALL->termination_pc;
    }
    if (SIFT_USES_CONSOLE && unit->console && console)
        sift_keep_printed((sift_console_buffer *)SIFT_AT(unit->console),
                          (sift_console_buffer *)(sift_record() + console));
    return termination;
}

/* Runs a voter or an acceptance test whose arguments are in place. One that traps or overruns has said no. */
SIFT_INLINE bool sift_ask(const sift_program *unit, uint32_t console, uint32_t *ticks) {
    sift_restore(unit, NULL);
    SIFT_CALL->answer = 0;
    sift_termination termination = sift_execute(unit, unit->entry, console);
    *ticks = termination.ticks;
    return termination.status == SIFT_STATUS_OK && SIFT_CALL->answer;
}
