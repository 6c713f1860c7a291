/* What a C++ compiler calls. No handler ever runs, so throwing an exception ends the execution. */
#include <malloc.h>
#include <stddef.h>
#include <stdlib.h>
#include "runtime.h"

namespace std {
struct nothrow_t {};
enum class align_val_t : size_t {};
extern const nothrow_t nothrow;
const nothrow_t nothrow = {};

void terminate() noexcept {
    SIFT_END(ABORT);
}

int uncaught_exceptions() noexcept {
    return 0;
}

bool uncaught_exception() noexcept {
    return false;
}

inline namespace __1 {
/* What LLVM's library calls in place of throwing, where it is built without exceptions. */
void __libcpp_verbose_abort(const char *, ...) noexcept {
    SIFT_END(THROW);
}
} // namespace __1

void __throw_bad_alloc() {
    SIFT_END(THROW);
}
} // namespace std

extern "C" __attribute__((weak)) void sift_allocated(void *block, size_t bytes, void *caller); /* see sanitizers.c */

static inline __attribute__((always_inline)) void *allocate(size_t bytes) {
    void *block = malloc(bytes ? bytes : 1);
    if (sift_allocated)
        sift_allocated(block, bytes, __builtin_return_address(0));
    return block;
}

static void *allocate(size_t bytes, std::align_val_t alignment) {
    return memalign(static_cast<size_t>(alignment), bytes);
}

#define ALLOCATORS(new_, delete_)                                                                                      \
    void *operator new_(size_t bytes) {                                                                                \
        if (void *block = allocate(bytes))                                                                             \
            return block;                                                                                              \
        SIFT_END(THROW);                                                                                               \
    }                                                                                                                  \
    void *operator new_(size_t bytes, std::align_val_t alignment) {                                                    \
        if (void *block = allocate(bytes, alignment))                                                                  \
            return block;                                                                                              \
        SIFT_END(THROW);                                                                                               \
    }                                                                                                                  \
    void *operator new_(size_t bytes, const std::nothrow_t &) noexcept {                                               \
        return allocate(bytes);                                                                                        \
    }                                                                                                                  \
    void *operator new_(size_t bytes, std::align_val_t alignment, const std::nothrow_t &) noexcept {                   \
        return allocate(bytes, alignment);                                                                             \
    }                                                                                                                  \
    void operator delete_(void *block) noexcept {                                                                      \
        free(block);                                                                                                   \
    }                                                                                                                  \
    void operator delete_(void *block, size_t) noexcept {                                                              \
        free(block);                                                                                                   \
    }                                                                                                                  \
    void operator delete_(void *block, const std::nothrow_t &) noexcept {                                              \
        free(block);                                                                                                   \
    }                                                                                                                  \
    void operator delete_(void *block, std::align_val_t) noexcept {                                                    \
        free(block);                                                                                                   \
    }                                                                                                                  \
    void operator delete_(void *block, size_t, std::align_val_t) noexcept {                                            \
        free(block);                                                                                                   \
    }                                                                                                                  \
    void operator delete_(void *block, std::align_val_t, const std::nothrow_t &) noexcept {                            \
        free(block);                                                                                                   \
    }

ALLOCATORS(new, delete)
ALLOCATORS(new[], delete[])

extern "C" {
void *__dso_handle;

void __cxa_pure_virtual() {
    SIFT_END(ABORT);
}

#define THROWS(name)                                                                                                   \
    void name() {                                                                                                      \
        SIFT_END(THROW);                                                                                               \
    }

/* A `throw` calls this first, so the exception is never even made. */
THROWS(__cxa_allocate_exception)
THROWS(__cxa_throw)
THROWS(__cxa_rethrow)
THROWS(__cxa_bad_cast)
THROWS(__cxa_bad_typeid)
THROWS(__cxa_throw_bad_array_new_length)

/* Only handlers in prebuilt objects refer to these. */
THROWS(__cxa_free_exception)
THROWS(__cxa_begin_catch)
THROWS(__cxa_end_catch)
THROWS(__cxa_end_cleanup)
THROWS(_Unwind_Resume)

/* Static objects are never destroyed: their memory is simply restored. */
int __cxa_atexit(void (*)(void *), void *, void *) {
    return 0;
}

int __aeabi_atexit(void *, void (*)(void *), void *) {
    return 0;
}

/* For prebuilt objects. On every ABI here, the first byte of a guard says whether its object has been constructed. */
int __cxa_guard_acquire(char *guard) {
    return !*guard;
}

void __cxa_guard_release(char *guard) {
    *guard = 1;
}
}
