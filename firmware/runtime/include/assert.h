/* picolibc's header, except that clang may not merge the calls behind two assertions: each keeps its own line. */
#include_next <assert.h>

#if defined(__clang__) && __clang_major__ >= 12
#ifdef __cplusplus
extern "C"
#endif
    __attribute__((nomerge)) void __assert_func(const char *, int, const char *, const char *);
#endif
