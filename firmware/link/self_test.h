/* The board's side of its self-test. The host judges the results: siftrig.targets.bench.self_test. */
#pragma once
#include <stdint.h>

/* Runs one of `sift_known_program` through the sandbox, on the argument in words[0]. Leaves its termination status, its
 * ticks and its result in the three words. SIFT_KNOWN_PROGRAM_IDENTIFY leaves the chip's identity there instead. */
void self_test(unsigned program, uint32_t deadline_us, uint32_t words[3]);
