#include "cell.h"
#include "board.h"
#include "link.h"
#include "sift_contract.h"
#include "sift_sizes.h"

cell_state sift_cell;
static cell_state *const self = &sift_cell;

static uint32_t within_reach(uint64_t ticks) {
    return ticks > CPU_TIMER_MOST / 2 ? CPU_TIMER_MOST / 2 : ticks < 2 ? 2 : (uint32_t)ticks;
}

/* About half of the overhead comes before the first instruction of users' code. */
static uint32_t alarm(void) {
    return self->leg + self->overhead / 2;
}

void cell_resume(void) {
    uint64_t next = self->deadline;
    bool striking = self->landed < self->strike_count && self->strikes[self->landed].ticks < next;
    if (striking)
        next = self->strikes[self->landed].ticks;
    self->leg = within_reach(next > self->now ? next - self->now : 0);
    cpu_timer_start(alarm(), striking);
}

static bool strike(cpu_context *context) {
    while (self->landed < self->strike_count && self->strikes[self->landed].ticks <= self->now) {
        const sift_strike *due = &self->strikes[self->landed++];
        if (due->place > SIFT_PROGRAM_COUNTER)
            REGISTER(due->place) ^= due->bits;
        else if (!cpu_flip(context, due->place, due->bits))
            return false;
    }
    return true;
}

bool cell_interrupted(cpu_context *context, uint32_t status, uint32_t pc) {
    uint32_t ticks = cpu_timer_stop(), net = ticks > self->overhead ? ticks - self->overhead : 0;
    self->now += !status && ticks >= alarm() && net < self->leg ? self->leg : net;
    if (self->now >= self->deadline) {
        self->now = self->deadline;
        status = SIFT_STATUS_DEADLINE;
    }
    if (!status && !strike(context))
        status = SIFT_STATUS_MEMORY;
    if (status) {
        self->status = status;
        self->pc = status == SIFT_STATUS_OK ? 0 : pc;
        return false;
    }
    if (!self->setup.hold)
        link_serve();
    cell_resume();
    return true;
}

void cell_rung(void) {
    cpu_timer_stop();
    self->rung = true;
}

void cell_nap(uint32_t ticks) {
    while (ticks) {
        uint32_t some = within_reach(ticks);
        ticks -= some < ticks ? some : ticks;
        cpu_mask();
        self->rung = false;
        cpu_timer_start(some, false);
        while (!self->rung) {
            cpu_sleep();
            cpu_unmask();
            cpu_mask();
        }
        cpu_unmask();
    }
}

#if BOARD_GUARD
static uint32_t fingerprint(const void *frame) {
    (void)frame;
    return 0;
}
#else
extern char sift_data_start[], sift_bss_end[], sift_executive_stack_top[];

static uint32_t mix(uint32_t sum, uintptr_t from, uintptr_t to) {
    for (; from < to; from += 4)
        sum = sum * 0x9E3779B1u + REGISTER(from);
    return sum;
}

/* Of all RAM in use outside the arena, but for what interrupts change. The link's rings have checks of their own. */
static uint32_t fingerprint(const void *frame) {
    uintptr_t skipped[2][2] = {{(uintptr_t)self, sizeof *self},
                               {(uintptr_t)&sift_link, self->setup.hold ? 0 : sizeof sift_link}};
    unsigned first = skipped[1][0] < skipped[0][0];
    uint32_t sum = mix(0, (uintptr_t)sift_data_start, skipped[first][0]);
    sum = mix(sum, skipped[first][0] + skipped[first][1], skipped[!first][0]);
    sum = mix(sum, skipped[!first][0] + skipped[!first][1], (uintptr_t)sift_bss_end);
    return mix(sum, (uintptr_t)frame, (uintptr_t)sift_executive_stack_top);
}
#endif

__attribute__((noinline)) void cell_call(uintptr_t entry, uintptr_t arena_end, uint32_t deadline_us) {
    self->deadline = self->now + ((uint64_t)deadline_us * self->setup.ticks_per_us >> 16) + 1;
    if (self->setup.hold)
        cpu_hold_uart(true);
    uint32_t before = fingerprint(__builtin_frame_address(0));
    cpu_call(entry, arena_end);
    /* What follows from an upset is part of the experiment, and takes its course. */
    if (!self->landed && fingerprint(__builtin_frame_address(0)) != before)
        cpu_restart();
    cpu_hold_uart(false);
}

void cell_calibrate(void) {
    uint32_t least = CPU_TIMER_MOST / 2;
    self->overhead = self->strike_count = 0;
    for (unsigned tries = 0; tries < 3; tries++) {
        self->now = 0;
        cell_call((uintptr_t)cpu_returned, SIFT_STACK_TOP, 1000);
        if (self->now < least)
            least = (uint32_t)self->now;
    }
    self->overhead = least;
}
