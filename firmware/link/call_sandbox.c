#include "call_sandbox.h"
#include <stddef.h>
#include "board.h"
#include "link.h"
#include "sift_contract.h"
#include "sift_sizes.h"

sandbox_state sift_sandbox;
static sandbox_state *const self = &sift_sandbox;

RAM_CODE static uint32_t clamp_to_timer(uint32_t ticks) {
    return ticks > CPU_TIMER_MOST / 2 ? CPU_TIMER_MOST / 2 : ticks < 2 ? 2 : ticks;
}

/* The next injection to make, or null. Its `ticks` count down as users' code runs. */
RAM_CODE static sift_injection *next_injection(void) {
    return self->landed < self->injection_count ? &self->injections[self->landed] : 0;
}

RAM_CODE static uint32_t alarm(void) {
    return self->interval + self->lead;
}

RAM_CODE void sandbox_resume(void) {
    const sift_injection *next = next_injection();
    uint32_t left = self->deadline - self->ticks;
    self->interval = clamp_to_timer(next && next->ticks < left ? next->ticks : left);
    cpu_timer_start(alarm(), next);
}

RAM_CODE bool sandbox_interrupted(cpu_context *context, uint32_t ticks, uint32_t status, uint32_t pc) {
    uint32_t net = ticks > self->overhead ? ticks - self->overhead : 0;
    if (!status && ticks >= alarm() && net < self->interval)
        net = self->interval;
    if (net >= self->deadline - self->ticks) {
        net = self->deadline - self->ticks;
        status = SIFT_STATUS_DEADLINE;
    }
    self->ticks += net;
    for (sift_injection *next; (next = next_injection()); self->landed++, net = 0) {
        next->ticks = next->ticks > net ? next->ticks - net : 0;
        if (status || next->ticks)
            break;
        if (next->location > SIFT_PROGRAM_COUNTER)
            REGISTER(next->location) ^= next->bits;
        else if (!cpu_flip(context, next->location, next->bits))
            status = SIFT_STATUS_MEMORY;
    }
    if (status) {
        self->status = status;
        self->pc = pc;
        return false;
    }
    if (!self->hold_uart)
        link_serve();
    return true;
}

void sandbox_wake(void) {
    cpu_timer_stop();
    self->woken = sift_link.activity = true;
}

#ifdef BOARD_TIMER_IRQ
#define OWN_TIMER true
#else
#define OWN_TIMER false
#endif

void sandbox_sleep(uint32_t ticks) {
    cpu_timer_start(clamp_to_timer(ticks), false);
    cpu_unmask();
    while (!self->woken)
        if (OWN_TIMER || (sift_link.consumed && sift_link.consumed == sift_link.received))
            cpu_await(&sift_link.activity);
    self->woken = false;
}

#if BOARD_GUARD
static uint32_t ram_checksum(const void *frame) {
    (void)frame;
    return 0;
}
#else
extern char sift_data_start[], sift_canary[], sift_executive_stack_top[];

static uint32_t mix(uint32_t sum, uintptr_t from, uintptr_t to) {
    for (; from < to; from += 4)
        sum = sum * 0x9E3779B1u + REGISTER(from);
    return sum;
}

/* A checksum of all RAM in use outside the arena, except what interrupts change. It detects wild writes on a chip
 * without a guard. The bytes in the link's rings have checksums of their own. */
static uint32_t ram_checksum(const void *frame) {
    uintptr_t skipped[2][2] = {{(uintptr_t)&self->status, sizeof *self - offsetof(sandbox_state, status)},
                               {(uintptr_t)&sift_link, self->hold_uart ? 0 : sizeof sift_link}};
    unsigned first = skipped[1][0] < skipped[0][0];
    uint32_t sum = mix(0, (uintptr_t)sift_data_start, skipped[first][0]);
    sum = mix(sum, skipped[first][0] + skipped[first][1], skipped[!first][0]);
    sum = mix(sum, skipped[!first][0] + skipped[!first][1], (uintptr_t)sift_canary + 4);
    return mix(sum, (uintptr_t)frame, (uintptr_t)sift_executive_stack_top);
}
#endif

__attribute__((noinline)) void sandbox_call(uintptr_t entry, uintptr_t arena_end, uint32_t deadline_us) {
    self->deadline = (uint32_t)((uint64_t)deadline_us * self->ticks_per_us >> 16) + 1;
    self->ticks = 0;
    cpu_hold_uart(self->hold_uart);
    uint32_t before = ram_checksum(__builtin_frame_address(0));
    bool injecting = self->injection_count;
    cpu_call(entry, arena_end);
    /* Damage that follows an injected upset is part of the experiment, so it is left to take its course. */
    if (!(injecting && self->landed) && ram_checksum(__builtin_frame_address(0)) != before)
        cpu_restart();
    cpu_hold_uart(false);
}

static void call_nothing(void) {
    sandbox_call((uintptr_t)cpu_returned, SIFT_STACK_TOP, 1000);
}

void sandbox_calibrate(void) {
    self->overhead = self->lead = self->injection_count = 0;
    call_nothing(); /* fills any cache */
    call_nothing();
    self->overhead = self->ticks;
    /* Binary search for the longest lead at which an injection (of no bits) still lands before an empty function
     * returns. */
    self->injection_count = 1;
    for (uint32_t step = self->overhead; step > 1;) {
        step -= step / 2;
        self->landed = self->injections[0].ticks = self->injections[0].location = self->injections[0].bits = 0;
        self->lead += step;
        call_nothing();
        if (!self->landed)
            self->lead -= step;
    }
}
