/* The port for the RTL node. "port_interface.h" says what each function is for, and docs/rtl.md what the hardware does.
 */
#pragma once
#include "port_interface.h"
#include "sift_map.h"

#define SIFT_REGISTER(name) (*(volatile uint32_t *)SIFT_REG_##name)

/* Where the executive's stack pointer waits while a program runs. It lies outside the guard's window. */
extern uint32_t sift_saved_sp;

static inline unsigned sift_self(void) {
    return *(const uint32_t *)SIFT_REG_NODE;
}

static inline const sift_word *sift_command_words(void) {
    return (const sift_word *)SIFT_AREA_INBOX;
}

static inline const sift_word *sift_inputs(unsigned copy) {
    return sift_command_words() + SIFT_COMMAND_WORDS + copy * SIFT_INPUT_WORDS;
}

static inline const sift_word *sift_mailbox(unsigned sender) {
    return (const sift_word *)(SIFT_AREA_DATA_FILE + (sender << SIFT_MAP_SENDER_SHIFT));
}

static inline sift_word *sift_broadcast(void) {
    return (sift_word *)SIFT_AREA_BROADCAST;
}

static inline sift_word *sift_record(void) {
    return (sift_word *)SIFT_AREA_OUTBOX;
}

/* Label 1 is the gate: the address whose fetch disarms the sandbox. The program returns to it, or the boot code jumps
 * to it after a fault. Either way no register can be trusted, so all are declared clobbered, and the compiler saves
 * only those that it still needs. */
static inline __attribute__((always_inline)) sift_termination sift_call(uintptr_t entry, uintptr_t arena_end,
                                                                        uint32_t deadline_us) {
    register uintptr_t target __asm__("a0") = entry;
    register uint32_t ticks __asm__("a1") = ((uint64_t)deadline_us * SIFT_TICKS_PER_US_Q16 + 0xFFFF) >> 16;
    SIFT_REGISTER(WINDOW) = arena_end;
    __asm__ volatile("lui t0, %%hi(sift_saved_sp)\n"
                     "sw sp, %%lo(sift_saved_sp)(t0)\n"
                     "li sp, %[stack]\n"
                     "sw a1, %[arm](zero)\n"
                     "jalr a0\n"
                     "1: lui t0, %%hi(sift_saved_sp)\n"
                     "lw sp, %%lo(sift_saved_sp)(t0)\n"
                     : "+r"(target), "+r"(ticks)
                     : [stack] "i"(SIFT_STACK_TOP), [arm] "i"(SIFT_REG_ARM)
                     : "memory", "ra", "t0", "t1", "t2", "t3", "t4", "t5", "t6", "a2", "a3", "a4", "a5", "a6", "a7",
                       "s0", "s1", "s2", "s3", "s4", "s5", "s6", "s7", "s8", "s9", "s10", "s11");
    sift_termination termination = {SIFT_REGISTER(CAUSE), SIFT_REGISTER(TICKS), 0};
    if (__builtin_expect(termination.status != SIFT_STATUS_OK, 0))
        termination.pc = SIFT_REGISTER(PC);
    return termination;
}
