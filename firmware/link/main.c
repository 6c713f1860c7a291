/* A board's main loop: takes a request from the link, carries it out, and replies. */
#include "port.h"
#include "board.h"
#include "executive.h"
#include "link.h"
#include "self_test.h"
#include "sift_steps.h"

extern sift_word sift_data_load[], sift_data_start[], sift_data_end[], sift_bss_start[], sift_bss_end[];

sift_area_set sift_areas;
unsigned port_node;

/* Detects an overflow of the executive's stack, just below which it lies. */
__attribute__((section(".noinit"))) volatile uint32_t sift_canary;
#define ALIVE 0x5AFE57ACu

static sift_request request;
static unsigned calls;      /* of users' code, in this step */
static uint32_t unreported; /* ticks of users' code since replies were last pushed out eagerly */
static uint32_t check;      /* the running CRC of the request or the reply */

static uint8_t get(void) {
    uint8_t byte = link_get();
    check = link_crc(check, byte);
    return byte;
}

static void put(uint8_t byte) {
    check = link_crc(check, byte);
    link_put(byte);
}

/* Packed bytes come eight at a time: a mask of those that are not zero, and then those. After a mask of 0 comes the
 * number of further groups that are all zeros. */
static void get_packed(void *area, unsigned size) {
    uint8_t *bytes = area;
    for (unsigned n = 0, mask = 0, blank = 0; n < size; n++, mask >>= 1) {
        if (n % 8 == 0) {
            if (blank)
                blank--;
            else if (!(mask = get()))
                blank = get();
        }
        bytes[n] = mask & 1 ? get() : 0;
    }
}

static unsigned mask_of(const uint8_t *bytes, unsigned from, unsigned size) {
    unsigned mask = 0;
    for (unsigned n = 0; n < 8 && from + n < size; n++)
        mask |= (unsigned)(bytes[from + n] != 0) << n;
    return mask;
}

static void put_packed(const void *area, unsigned size) {
    const uint8_t *bytes = area;
    for (unsigned from = 0; from < size; from += 8) {
        unsigned mask = mask_of(bytes, from, size), blank = 0;
        put((uint8_t)mask);
        if (!mask) {
            for (; blank < 255 && from + 8 < size && !mask_of(bytes, from + 8, size); from += 8)
                blank++;
            put((uint8_t)blank);
        }
        for (unsigned n = from; mask; n++, mask >>= 1)
            if (mask & 1)
                put(bytes[n]);
    }
}

/* Verifies the request's checksum. The link's CRC covered the bytes on the wire; this one covers their time in RAM,
 * where a version's wild write may reach them. */
static void end_request(void) {
    uint16_t expected = (uint16_t)~check, given = link_get();
    if ((given | link_get() << 8) != expected)
        cpu_restart();
}

static void begin_reply(uint8_t landed) {
    check = ~0u;
    put(landed);
}

static void end_reply(void) {
    link_put((uint8_t)~check);
    link_put((uint8_t)(~check >> 8));
}

static void clear(sift_word *words, unsigned count) {
    while (count)
        words[--count] = 0;
}

/* Reports progress, so that if the board locks up the host knows in which call it did. */
static void mark(uint8_t which) {
    if (request.task == SIFT_TASK_WATCH) {
        link_put(which);
        link_flush();
    }
}

sift_termination port_call(uintptr_t entry, uintptr_t arena_end, uint32_t deadline_us) {
    sift_termination termination = {SIFT_STATUS_MEMORY, 0, (uint32_t)entry & ~1u};
    const bool initialising = SIFT_USES_INIT && SIFT_CALL->fresh == SIFT_FRESH_INIT;
    mark(SIFT_MARK_ENTERED);
    if (calls >= SIFT_MAX_SKIPPED_CALLS || !(request.argument >> calls & 1)) {
        /* Injection times are chosen from the ticks in the record, which leave out `init` and a voter. So nothing is
         * injected into those. A voter's is the only call that has candidates (n > 0). */
        sift_sandbox.injection_count = initialising || SIFT_CALL->n ? 0 : request.injection_count;
        sandbox_call(entry, arena_end, deadline_us);
        termination = (sift_termination){sift_sandbox.status, sift_sandbox.ticks, sift_sandbox.pc};
        unreported += termination.ticks;
    }
    if (!initialising)
        SIFT_CALL->n = 0;
    calls++;
    mark(SIFT_MARK_LEFT);
    return termination;
}

static void run_step(void) {
    const sift_step_plan *plan = &sift_step_plans[request.step];
    const sift_span *reads = &sift_spans[plan->first], *sends = reads + plan->reads, *records = sends + plan->sends;
    get_packed(sift_areas.command, sizeof sift_areas.command);
    if (plan->inputs)
        get_packed(sift_areas.inputs, 4 * SIFT_INPUT_WORDS);
    for (unsigned sender = 0; sender < SIFT_NODES; sender++)
        for (const sift_span *span = reads; span < sends; span++)
            get_packed(sift_areas.mailboxes[sender] + span->offset, 4u * span->words);
    end_request();

    const sift_span *end = records + plan->records;
    for (const sift_span *span = sends; span < end; span++)
        clear((span < records ? sift_areas.broadcast : sift_areas.record) + span->offset, span->words);
    if (request.injection_count) /* so that stale stack words that an upset reads are the same in every run */
        clear((sift_word *)SIFT_ARENA_START, (SIFT_STACK_TOP - SIFT_ARENA_START) / 4);
    sift_sandbox.landed = 0;
    calls = 0;
    sift_step(request.step);

    if (sift_canary != ALIVE)
        cpu_restart();
    begin_reply(sift_sandbox.landed);
    for (const sift_span *span = sends; span < end; span++)
        put_packed((span < records ? sift_areas.broadcast : sift_areas.record) + span->offset, 4u * span->words);
}

static void run_other(void) {
    unsigned size = request.injection_count * sizeof(sift_injection);
    end_request();
    if (request.task == SIFT_TASK_SETUP || request.task == SIFT_TASK_HOLD) {
        port_node = request.step;
        sift_sandbox.ticks_per_us = request.argument;
        sift_sandbox.hold_uart = request.task == SIFT_TASK_HOLD;
        sandbox_calibrate();
    } else if (request.task == SIFT_TASK_SLEEP) {
        sandbox_sleep(request.argument);
    } else if (request.task == SIFT_TASK_SPIN) {
        cpu_mask();
        cpu_timer_start(CPU_TIMER_MOST, false);
        cpu_spin(request.argument);
        sift_sandbox.injections[0].ticks = cpu_timer_stop();
        cpu_unmask();
        size = 4;
    } else if (request.task == SIFT_TASK_SELF_TEST) {
        self_test(request.step, request.argument, (uint32_t *)sift_sandbox.injections);
    }
#ifdef BOARD_UF2
    if (request.task == SIFT_TASK_LOADER)
        board_enter_loader();
#endif
    begin_reply(0);
    put_packed(sift_sandbox.injections, size);
}

void sift_main(void) {
    for (sift_word *from = sift_data_load, *to = sift_data_start; to < sift_data_end;)
        *to++ = *from++;
    clear(sift_bss_start, (unsigned)(sift_bss_end - sift_bss_start));
    /* RAM keeps its contents over a reset, and every session must start from the same state. */
    clear((sift_word *)SIFT_ARENA_START, SIFT_ARENA_BYTES / 4);
    sift_canary = ALIVE;
    board_start();
    cpu_start();
    sandbox_sleep(BOARD_TIMER_HZ / 10000); /* QEMU's nRF51 may hear nothing until it has slept on a timer */
    sift_link.identify = true;
    for (;;) {
        check = ~0u;
        get_packed(&request, sizeof request);
        if (request.injection_count > SIFT_MAX_INJECTIONS)
            cpu_restart();
        get_packed(sift_sandbox.injections, request.injection_count * sizeof(sift_injection));
        if (request.task <= SIFT_TASK_WATCH && request.step < SIFT_STEPS)
            run_step();
        else
            run_other();
        end_reply();
        /* Replies share packets, but none waits behind more than 4 ms of users' code. */
        bool overdue = unreported > sift_sandbox.ticks_per_us >> 4;
        link_push(overdue);
        if (overdue)
            unreported = 0;
    }
}
