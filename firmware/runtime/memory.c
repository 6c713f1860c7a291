/* The block moves that compilers call. picolibc's small ones go a byte at a time, which is slow on a simulated CPU. */
#include <stddef.h>
#include <stdint.h>

typedef uintptr_t __attribute__((may_alias)) word;

void *memcpy(void *restrict to, const void *restrict from, size_t bytes) {
    char *target = to;
    const char *source = from;
    if (((uintptr_t)target | (uintptr_t)source) % sizeof(word) == 0) {
        for (; bytes >= sizeof(word); bytes -= sizeof(word), target += sizeof(word), source += sizeof(word))
            *(word *)target = *(const word *)source;
    }
    while (bytes--)
        *target++ = *source++;
    return to;
}

void *memset(void *to, int value, size_t bytes) {
    unsigned char *target = to;
    if ((uintptr_t)target % sizeof(word) == 0) {
        const word pattern = (unsigned char)value * (UINTPTR_MAX / 0xFF);
        for (; bytes >= sizeof(word); bytes -= sizeof(word), target += sizeof(word))
            *(word *)target = pattern;
    }
    while (bytes--)
        *target++ = (unsigned char)value;
    return to;
}

#ifdef __ARM_EABI__
#define ALIGNED_FORMS(name)                                                                                            \
    __typeof__(name) name##4 __attribute__((alias(#name)));                                                            \
    __typeof__(name) name##8 __attribute__((alias(#name)))

void __aeabi_memcpy(void *to, const void *from, size_t bytes) {
    memcpy(to, from, bytes);
}

void __aeabi_memset(void *to, size_t bytes, int value) {
    memset(to, value, bytes);
}

void __aeabi_memclr(void *to, size_t bytes) {
    memset(to, 0, bytes);
}

ALIGNED_FORMS(__aeabi_memcpy);
ALIGNED_FORMS(__aeabi_memset);
ALIGNED_FORMS(__aeabi_memclr);
#endif
