#include "self_test.h"
#include "board.h"
#include "call_sandbox.h"
#include "sift_sizes.h"

#define SELF_TEST __attribute__((section(".self_test")))
#define ARGUMENT REGISTER(SIFT_STACK_TOP) /* in the arena, where a version's own would be */

void sift_crash(void), sift_hang(void);

/* It uses all that a version may: its stack, a constant in flash, and any FPU. */
SELF_TEST static void right(void) {
    static const uint32_t factor = SIFT_KNOWN_FACTOR;
    volatile uint32_t number = ARGUMENT;
#ifdef __ARM_FP
    number = (uint32_t)(float)number;
#endif
    ARGUMENT = number * REGISTER(&factor);
}

/* The word is the executive's, but no harm is done if the write gets through. */
SELF_TEST static void wild_write(void) {
    REGISTER(&sift_sandbox.injections[1]) = 0;
}

/* Its body spans several lines of any cache. */
SELF_TEST static void timed_loop(void) {
    for (uint32_t turns = ARGUMENT; turns; turns--) {
#pragma clang loop unroll(full)
        for (unsigned n = 0; n < SIFT_KNOWN_LOOP_INSTRUCTIONS; n++)
            __asm volatile("nop");
    }
}

SELF_TEST void self_test(unsigned program, uint32_t deadline_us, uint32_t words[3]) {
    static void (*const programs[])(void) = {
        [SIFT_KNOWN_PROGRAM_RIGHT] = right,           [SIFT_KNOWN_PROGRAM_TRAP] = sift_crash,
        [SIFT_KNOWN_PROGRAM_HANG] = sift_hang,        [SIFT_KNOWN_PROGRAM_WILD_WRITE] = wild_write,
        [SIFT_KNOWN_PROGRAM_TIMED_LOOP] = timed_loop,
    };
    if (program >= SIFT_KNOWN_PROGRAM_IDENTIFY) {
        cpu_identify(&words[0], &words[1]);
#ifdef BOARD_CHIP_ID
        words[2] = REGISTER(BOARD_CHIP_ID);
#endif
        return;
    }
    ARGUMENT = words[0];
    sift_sandbox.injection_count = 0;
    sandbox_call((uintptr_t)programs[program], SIFT_ARENA_START + SIFT_ARENA_BYTES, deadline_us);
    words[0] = sift_sandbox.status;
    words[1] = sift_sandbox.ticks;
    words[2] = ARGUMENT;
    ARGUMENT = 0;
}
