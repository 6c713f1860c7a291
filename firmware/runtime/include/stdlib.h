/* picolibc's header, except that clang may not merge two calls that end the program: each keeps its own line. */
#pragma once
#include_next <stdlib.h>

#if defined(__clang__) && __clang_major__ >= 12
_BEGIN_STD_C
__attribute__((nomerge)) void abort(void);
__attribute__((nomerge)) void exit(int);
_END_STD_C
#endif
