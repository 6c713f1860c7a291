/* Comes before each file of picolibc's malloc, which aligns blocks only for a double. C and C++ promise max_align_t,
 * and compilers rely on it. picolibc works its two alignments out with offsetof, and has no setting for them. */
#include <stddef.h>

#undef offsetof
#define offsetof(type, member) SIFT_ALIGNMENT_OF_##member
#define SIFT_ALIGNMENT_OF_u _Alignof(max_align_t) /* a block's */
#define SIFT_ALIGNMENT_OF_s _Alignof(size_t)      /* its header's */
