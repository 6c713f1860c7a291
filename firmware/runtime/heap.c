/* The heap behind picolibc's malloc. It lies after the program's bss, and is empty again whenever that is restored. */
#include <errno.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

extern char sift_heap_start[], sift_heap_end[]; /* placed by the program's linker script */

static size_t used;
uint32_t sift_heap_wanted; /* the most that it has been asked to hold */

/* The arena still holds the data of the program that ran last, so memory is zeroed as it is handed out. No frame sees
 * another's leftovers. */
void *sbrk(ptrdiff_t more) {
    size_t wanted = used + (size_t)more;
    if (more >= 0 && wanted > sift_heap_wanted)
        sift_heap_wanted = wanted < UINT32_MAX ? (uint32_t)wanted : UINT32_MAX;
    if (more < 0 || (size_t)more > (size_t)(sift_heap_end - sift_heap_start) - used) {
        errno = ENOMEM;
        return (void *)-1;
    }
    char *start = sift_heap_start + used;
    used += (size_t)more;
    return memset(start, 0, (size_t)more);
}
