/* Input x picks a case. */
#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "work.h"

int counter = 40;
static _Thread_local int calls;
static jmp_buf escape;

static int ascending(const void *a, const void *b) {
    return *(const int *)a - *(const int *)b;
}

static __attribute__((noinline)) void leave(int value) {
    longjmp(escape, value);
}

/* Leaks and dirties the whole heap. Gives the blocks that it got, or -1 if one was not zero. */
static int exhaust(void) {
    int blocks = 0;
    for (volatile char *block; (block = malloc(300)) != NULL; blocks++) {
        for (int i = 0; i < 300; block[i++] = 0x55) {
            if (block[i] != 0)
                return -1;
        }
    }
    return blocks;
}

void work(const work_in *in, work_out *out) {
    char text[40];
    int numbers[] = {5, 3, 9, 1};
    double real;
    assert(in->x != 100); /* first assertion */
    assert(in->x != 101); /* second assertion */
    if (in->x == 102)
        abort(); /* first abort */
    if (in->x == 103)
        exit(0); /* exit */
    if (in->x == 104)
        abort(); /* second abort */
    switch (in->x) {
    case 0:
        out->y = ++counter + ++calls;
        break;
    case 1:
        printf("%d %s %.3f %g %" PRId64 "\n", -7, "up", 2.0 / 3, 1e-300, INT64_MIN);
        fputs("warned\n", stderr);
        break;
    case 2:
        for (int i = 0; i < 60; i++)
            puts("123456789");
        break;
    case 3:
        out->y = exhaust();
        break;
    case 4:
        out->y = getchar() == EOF && fopen("/dev/null", "r") == NULL && errno == ENOENT && getenv("PATH") == NULL;
        break;
    case 5:
        qsort(numbers, 4, sizeof *numbers, ascending);
        snprintf(text, sizeof text, "%d%d%d%d 2.5e2", numbers[0], numbers[1], numbers[2], numbers[3]);
        real = strtod(strchr(text, ' '), NULL);
        out->y = atoi(text) + (int)real + (toupper('a') == 'A');
        break;
    case 6:
        if (setjmp(escape) == 0)
            leave(9);
        else
            out->y = CHAR_MAX;
        break;
    case 7:
        out->y = isnan(sqrt(6 - in->x)) && errno == EDOM;
        break;
    }
}
