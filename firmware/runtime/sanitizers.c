/* What clang's instrumentation calls, in the programs that `siftrig check` builds. */
#include <stdlib.h>
#include <string.h>
#include "runtime.h"

#define CALLER ((uint32_t)(uintptr_t)__builtin_return_address(0))

sift_probe_data sift_probe;

static void record(const char *name, uint32_t pc) {
    for (unsigned i = 0; i < sift_probe.count; i++)
        if (sift_probe.found[i][1] == pc)
            return;
    if (sift_probe.count < sizeof sift_probe.found / sizeof *sift_probe.found) {
        sift_probe.found[sift_probe.count][0] = (uint32_t)(uintptr_t)name;
        sift_probe.found[sift_probe.count++][1] = pc;
    }
}

/* UndefinedBehaviorSanitizer. The program goes on where it can, so that one finding does not hide the next. */
#define GOES_ON(check)                                                                                                 \
    void __ubsan_handle_##check##_minimal(void) {                                                                      \
        record(#check, CALLER);                                                                                        \
    }
#define STOPS(check)                                                                                                   \
    void __ubsan_handle_##check##_minimal(void) {                                                                      \
        record(#check, CALLER);                                                                                        \
        SIFT_END(ABORT);                                                                                               \
    }

GOES_ON(add_overflow)
GOES_ON(sub_overflow)
GOES_ON(mul_overflow)
GOES_ON(negate_overflow)
GOES_ON(divrem_overflow)
GOES_ON(shift_out_of_bounds)
GOES_ON(out_of_bounds)
GOES_ON(local_out_of_bounds)
GOES_ON(pointer_overflow)
GOES_ON(type_mismatch)
GOES_ON(alignment_assumption)
GOES_ON(float_cast_overflow)
GOES_ON(load_invalid_value)
GOES_ON(vla_bound_not_positive)
GOES_ON(invalid_builtin)
GOES_ON(nonnull_arg)
GOES_ON(nonnull_return)
STOPS(builtin_unreachable)
STOPS(missing_return)

/* Only one thing is wanted of MemorySanitizer: it says when each variable comes into being. The variable is then
 * filled, and the host sees whether the result depends on what with. That needs no shadow memory, and no instrumented
 * library, and it finds nothing that is not there. */
static void fill(void *start, size_t bytes, const char *name, uint32_t pc) {
    if (start)
        memset(start, pc < sift_probe.fill_below ? (int)sift_probe.fill : 0, bytes);
    if (pc + 1 == sift_probe.fill_below)
        record(name, pc);
}

void __msan_poison_alloca(void *start, uintptr_t bytes, const char *name) {
    fill(start, bytes, name, CALLER);
}

/* operator new calls this, if it is linked. */
void sift_allocated(void *block, size_t bytes, void *caller) {
    fill(block, bytes, "(heap)", (uint32_t)(uintptr_t)caller);
}

/* The program is compiled to call this in place of malloc. */
__attribute__((noinline)) void *sift_malloc(size_t bytes) {
    void *block = malloc(bytes);
    fill(block, bytes, "(heap)", CALLER);
    return block;
}

/* Two pointers, each returned in a register of its own whatever their width. */
typedef struct {
    uint64_t shadow, origin;
} metadata;

#define METADATA(access)                                                                                               \
    metadata __msan_metadata_ptr_for_##access(void) {                                                                  \
        return (metadata){sift_probe.scratch, sift_probe.scratch};                                                     \
    }
#define SIZES(access)                                                                                                  \
    METADATA(access##_1) METADATA(access##_2) METADATA(access##_4) METADATA(access##_8) METADATA(access##_n)

SIZES(load)
SIZES(store)

void *__msan_get_context_state(void) {
    return (void *)(uintptr_t)sift_probe.scratch;
}

uint32_t __msan_chain_origin(uint32_t origin) {
    return origin;
}

void __msan_warning(void) {}
void __msan_set_origin(void) {}
void __msan_unpoison_alloca(void) {}
void __msan_instrument_asm_store(void) {}

void *__msan_memcpy(void *to, const void *from, uintptr_t bytes) {
    return memcpy(to, from, bytes);
}

void *__msan_memmove(void *to, const void *from, uintptr_t bytes) {
    return memmove(to, from, bytes);
}

void *__msan_memset(void *to, int value, uintptr_t bytes) {
    return memset(to, value, bytes);
}
