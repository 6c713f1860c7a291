/* The entry of a program: what the executive calls. It is compiled with SIFT_FUNCTION as the name of the user's
 * function, and with SIFT_ENTRY_ACCEPT or SIFT_ENTRY_VOTER unless that is a version or an oracle. */
#include "runtime.h"

/* The program's linker script places these. */
extern char sift_first_argument[], sift_second_argument[];
extern void (*const sift_constructors_start[])(void);
extern void (*const sift_constructors_end[])(void);

#if defined(SIFT_ENTRY_VOTER)
_Bool SIFT_FUNCTION(const void *candidates, const void *present, unsigned n, void *result);
#elif defined(SIFT_ENTRY_ACCEPT)
_Bool SIFT_FUNCTION(const void *in, const void *out);
#else
void SIFT_FUNCTION(const void *in, void *out);
#endif

void sift_entry(void) {
#ifdef SIFT_ENTRY_CONSTRUCTORS
    if (sift_head.fresh) {
        for (void (*const *constructor)(void) = sift_constructors_start; constructor != sift_constructors_end;)
            (*constructor++)();
    }
#endif
#if defined(SIFT_ENTRY_VOTER)
    sift_head.answer = SIFT_FUNCTION(sift_second_argument, sift_head.present, sift_head.n, sift_first_argument);
#elif defined(SIFT_ENTRY_ACCEPT)
    sift_head.answer = SIFT_FUNCTION(sift_first_argument, sift_second_argument);
#else
    SIFT_FUNCTION(sift_first_argument, sift_second_argument);
#endif
}
