/* What a C++ compiler calls. There are no exceptions, so whatever would throw one aborts. */
#include <stddef.h>
#include <stdlib.h>
#include "runtime.h"

namespace std {
struct nothrow_t {};
extern const nothrow_t nothrow;
const nothrow_t nothrow = {};

void terminate() noexcept {
    SIFT_END(ABORT);
}

inline namespace __1 {
void __libcpp_verbose_abort(const char *, ...) noexcept {
    SIFT_END(ABORT);
}
} // namespace __1

void __throw_bad_alloc() {
    SIFT_END(ABORT);
}
} // namespace std

void *operator new(size_t bytes) {
    if (void *block = malloc(bytes ? bytes : 1))
        return block;
    SIFT_END(ABORT);
}

void *operator new[](size_t bytes) {
    if (void *block = malloc(bytes ? bytes : 1))
        return block;
    SIFT_END(ABORT);
}

void *operator new(size_t bytes, const std::nothrow_t &) noexcept {
    return malloc(bytes ? bytes : 1);
}

void *operator new[](size_t bytes, const std::nothrow_t &) noexcept {
    return malloc(bytes ? bytes : 1);
}

void operator delete(void *block) noexcept {
    free(block);
}

void operator delete[](void *block) noexcept {
    free(block);
}

void operator delete(void *block, size_t) noexcept {
    free(block);
}

void operator delete[](void *block, size_t) noexcept {
    free(block);
}

extern "C" {
void *__dso_handle;

void __cxa_pure_virtual() {
    SIFT_END(ABORT);
}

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
