/* Soft-float division that rounds as hardware does. zig's is right unless the quotient is subnormal, where it can be
 * off by one in the last bit, and a target with an FPU would then disagree. Only that case is done here. */
#include <stdint.h>

/* zig's routines. They are declared with integers: without an FPU a float is passed as an integer of the same size, and
 * Arm's helpers take it that way even with an FPU. */
uint32_t sift_rough_fdiv(uint32_t a, uint32_t b);
uint64_t sift_rough_ddiv(uint64_t a, uint64_t b);

/* Shifts the leading one of a number's significand to bit `fraction`, and gives the exponent that goes with that. */
static int normalise(uint64_t *number, int fraction) {
    const uint64_t one = (uint64_t)1 << fraction;
    int exponent = (int)(*number >> fraction);
    if (exponent != 0) {
        *number = (*number & (one - 1)) | one;
        return exponent;
    }
    for (exponent = 1; *number < one; exponent--)
        *number <<= 1;
    return exponent;
}

/* a / b in units of the least subnormal, to the nearest and ties to even. Both are positive and finite. */
static uint64_t tiny_quotient(uint64_t a, uint64_t b, int fraction, int bias) {
    int bits = normalise(&a, fraction) - normalise(&b, fraction) + bias + fraction;
    if (bits < 0)
        return 0;
    uint64_t twice = 0;
    for (; bits >= 0; bits--, a <<= 1) {
        twice <<= 1;
        if (a >= b) {
            a -= b;
            twice |= 1;
        }
    }
    return (twice >> 1) + (twice & 1 && (a != 0 || twice & 2));
}

#ifdef __ARM_EABI__
#define __divsf3 __aeabi_fdiv
#define __divdf3 __aeabi_ddiv
#endif

uint32_t __divsf3(uint32_t a, uint32_t b) {
    const uint32_t sign = UINT32_C(1) << 31, least_normal = UINT32_C(1) << 23, infinity = sign - least_normal;
    uint32_t quotient = sift_rough_fdiv(a, b);
    if ((quotient & ~sign) > least_normal || (a & ~sign) == 0 || (b & ~sign) == infinity)
        return quotient;
    return (quotient & sign) | (uint32_t)tiny_quotient(a & ~sign, b & ~sign, 23, 127);
}

uint64_t __divdf3(uint64_t a, uint64_t b) {
    const uint64_t sign = UINT64_C(1) << 63, least_normal = UINT64_C(1) << 52, infinity = sign - least_normal;
    uint64_t quotient = sift_rough_ddiv(a, b);
    if ((quotient & ~sign) > least_normal || (a & ~sign) == 0 || (b & ~sign) == infinity)
        return quotient;
    return (quotient & sign) | tiny_quotient(a & ~sign, b & ~sign, 52, 1023);
}
