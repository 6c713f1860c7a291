/* The C locale is the only one. */
#define _DEFAULT_SOURCE
#include <errno.h>
#include <limits.h>
#include <locale.h>
#include <string.h>

#define UNUSED __attribute__((unused))
#define C_LOCALE ((locale_t)1)

static int is_c(const char *name) {
    return !*name || !strcmp(name, "C") || !strcmp(name, "POSIX");
}

char *setlocale(UNUSED int category, const char *name) {
    return name == NULL || is_c(name) ? "C" : NULL;
}

locale_t newlocale(UNUSED int categories, const char *name, UNUSED locale_t base) {
    if (is_c(name))
        return C_LOCALE;
    errno = ENOENT;
    return NULL;
}

locale_t uselocale(UNUSED locale_t locale) {
    return C_LOCALE;
}

void freelocale(UNUSED locale_t locale) {}

struct lconv *localeconv(void) {
    static const struct lconv conventions = {".",      "",       "",       "",       "",       "",
                                             "",       "",       "",       "",       CHAR_MAX, CHAR_MAX,
                                             CHAR_MAX, CHAR_MAX, CHAR_MAX, CHAR_MAX, CHAR_MAX, CHAR_MAX,
                                             CHAR_MAX, CHAR_MAX, CHAR_MAX, CHAR_MAX, CHAR_MAX, CHAR_MAX};
    return (struct lconv *)&conventions;
}

/* Every stream links std::put_time. With no calendar on a node, that prints nothing. */
size_t sift_no_strftime(char *text, size_t room, UNUSED const char *format, UNUSED const void *time) {
    if (room)
        *text = 0;
    return 0;
}
