/* The runtime takes the place of an operating system: it provides what picolibc and C++ compilers call. Each program is
 * linked with only those of its files that the program needs. */
#pragma once
#include "sift_contract.h"

extern sift_call_head sift_head; /* placed by the program's linker script */

/* Ends the execution as a crash. `return_address` is the one that leads back into the user's code. */
static inline __attribute__((noreturn)) void sift_end(uint32_t status, void *return_address) {
    volatile sift_call_head *head = &sift_head;
    head->termination = status;
    head->termination_pc = (uint32_t)(uintptr_t)return_address;
    __builtin_trap();
}

#define SIFT_END(status) sift_end(SIFT_STATUS_##status, __builtin_return_address(0))
