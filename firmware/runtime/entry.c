/* The entry of a program: what the executive calls. It is compiled with these:
 *   SIFT_FUNCTION                        the name of the user's function
 *   SIFT_ENTRY_ACCEPT, SIFT_ENTRY_VOTER  unless that is a version or an oracle; then SIFT_ANSWER is its return type
 *   SIFT_ENTRY_CONSTRUCTORS              if the program has any
 *   SIFT_ENTRY_INIT                      if it is set up in a call of its own; SIFT_INIT names any function for that
 */
#include "runtime.h"

/* The program's linker script places these. */
extern char sift_first_argument[], sift_second_argument[];
extern void (*const sift_constructors_start[])(void);
extern void (*const sift_constructors_end[])(void);

#if defined(SIFT_ENTRY_VOTER)
SIFT_ANSWER SIFT_FUNCTION(const void *candidates, const void *present, unsigned n, void *result);
#elif defined(SIFT_ENTRY_ACCEPT)
SIFT_ANSWER SIFT_FUNCTION(const void *in, const void *out);
#else
void SIFT_FUNCTION(const void *in, void *out);
#endif

#ifdef SIFT_INIT
void SIFT_INIT(void);
#endif

void sift_entry(void) {
#ifdef SIFT_ENTRY_CONSTRUCTORS
    if (sift_head.fresh) {
        for (void (*const *constructor)(void) = sift_constructors_start; constructor != sift_constructors_end;)
            (*constructor++)();
    }
#endif
#ifdef SIFT_ENTRY_INIT
    if (sift_head.fresh) {
#ifdef SIFT_INIT
        SIFT_INIT();
#endif
        return;
    }
#endif
#if defined(SIFT_ENTRY_VOTER)
    sift_head.answer = !!SIFT_FUNCTION(sift_second_argument, sift_head.present, sift_head.n, sift_first_argument);
#elif defined(SIFT_ENTRY_ACCEPT)
    sift_head.answer = !!SIFT_FUNCTION(sift_first_argument, sift_second_argument);
#else
    SIFT_FUNCTION(sift_first_argument, sift_second_argument);
#endif
}
