/* The heap behind picolibc's malloc. It lies after the program's bss, and is empty again whenever that is restored. */
#include <errno.h>
#include <stddef.h>
#include <string.h>

extern char sift_heap_start[], sift_heap_end[]; /* placed by the program's linker script */

size_t sift_heap_used;

/* The arena still holds the data of the program that ran last, so memory is zeroed as it is handed out. No frame sees
 * another's leftovers. */
void *sbrk(ptrdiff_t more) {
    if (more < 0 || (size_t)more > (size_t)(sift_heap_end - sift_heap_start) - sift_heap_used) {
        errno = ENOMEM;
        return (void *)-1;
    }
    char *start = sift_heap_start + sift_heap_used;
    sift_heap_used += (size_t)more;
    return memset(start, 0, (size_t)more);
}
