/* The calls with which a program terminates itself. Each counts as a crash. */
#include "runtime.h"

#define UNUSED __attribute__((unused))

void abort(void) {
    SIFT_END(ABORT);
}

void exit(UNUSED int status) {
    SIFT_END(EXIT);
}

void _exit(int status) __attribute__((alias("exit")));
void _Exit(int status) __attribute__((alias("exit")));
void quick_exit(int status) __attribute__((alias("exit")));

/* Exit handlers never run, so they are not recorded. */
int atexit(UNUSED void (*function)(void)) {
    return 0;
}

void __assert_func(UNUSED const char *file, UNUSED int line, UNUSED const char *function, UNUSED const char *claim) {
    SIFT_END(ASSERT);
}

/* What `assert` calls in an object that was compiled against glibc's or musl's headers. */
void __assert_fail(UNUSED const char *claim, UNUSED const char *file, UNUSED unsigned line, UNUSED const char *where) {
    SIFT_END(ASSERT);
}
