/* The time-triggered loop: each step starts in its slot, by the node's own timer, and must end before the next. */
#include "executive.h"
#include "clocks.h"

/* In ticks. The host fills this in as it loads the image, since the slots depend on the sizes of the linked programs.
 */
const volatile struct {
    uint32_t period;
    uint32_t skew;                  /* the largest skew between fault-free clocks */
    uint32_t slots[SIFT_STEPS + 1]; /* from the start of the frame; the last is the end of the last step */
} sift_timetable __attribute__((section(".rodata.sift_timetable"))) = {0, 0, {0}};

uint32_t sift_saved_sp;

/* Sleeps until `slot`, with the watchdog set to `next`, which it returns. */
SIFT_INLINE uint32_t sift_await_slot(uint32_t slot, uint32_t next) {
    SIFT_REGISTER(WATCHDOG) = next;
    SIFT_REGISTER(SLEEP) = slot;
    __asm__ volatile("" ::: "memory");
    return next;
}

__attribute__((noreturn)) void sift_main(void);

void sift_main(void) {
    for (;;) {
        SIFT_REGISTER(WAIT) = 0;
        __asm__ volatile("" ::: "memory");
        uint32_t start = (sift_command()->tag - 1) * sift_timetable.period, first = sift_timetable.slots[0];
        if (SIFT_RARELY(sift_command()->flags & SIFT_COMMAND_FLAG_SYNCHRONISE))
            sift_synchronise(start, sift_timetable.skew, first);
        /* A clock that is far ahead has passed its slots before the inputs come. The node then runs late. */
        uint32_t slot = start + first, now = SIFT_REGISTER(NOW);
        if (SIFT_RARELY((int32_t)(now - slot) > 0))
            slot = now, start = now - first;
#define SIFT_STEP_IN_SLOT(step)                                                                                        \
    slot = sift_await_slot(slot, start + sift_timetable.slots[step + 1]);                                              \
    sift_step_##step();                                                                                                \
    __asm__ volatile("" ::: "memory");
        SIFT_FOR_EACH_STEP(SIFT_STEP_IN_SLOT)
    }
}
