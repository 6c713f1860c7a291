/* A node has no files, no environment, no signals and no calendar. Each call fails in the way that the C standard
 * provides. */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define UNUSED __attribute__((unused))

FILE *fopen(UNUSED const char *path, UNUSED const char *mode) {
    errno = ENOENT;
    return NULL;
}

FILE *freopen(const char *path, const char *mode, UNUSED FILE *stream) {
    return fopen(path, mode);
}

FILE *tmpfile(void) {
    return fopen("", "");
}

int remove(UNUSED const char *path) {
    errno = ENOENT;
    return -1;
}

int rename(const char *from, UNUSED const char *to) {
    return remove(from);
}

char *getenv(UNUSED const char *name) {
    return NULL;
}

int system(const char *command) {
    return command == NULL ? 0 : -1;
}

time_t time(time_t *copy) {
    if (copy != NULL)
        *copy = (time_t)-1;
    return (time_t)-1;
}

clock_t clock(void) {
    return (clock_t)-1;
}

_sig_func_ptr signal(UNUSED int number, UNUSED _sig_func_ptr handler) {
    errno = EINVAL;
    return SIG_ERR;
}

/* `errno`, for objects that were compiled against newlib's, glibc's or musl's headers. */
int *__errno(void) {
    return &errno;
}

int *__errno_location(void) __attribute__((alias("__errno")));
