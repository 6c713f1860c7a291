/* picolibc's header, with log2 as a function, and with the long double functions that it lacks on some CPUs declared
 * all the same, since C++'s headers name them. */
#pragma once
#include_next <math.h>

#undef log2
#undef log2f

#if defined(__cplusplus) && !defined(_LDBL_EQ_DBL)
extern "C" {
typedef long double sift_unary(long double), sift_binary(long double, long double);
sift_unary acosl, acoshl, asinl, asinhl, atanl, atanhl, cbrtl, ceill, cosl, coshl, erfl, erfcl, expl, exp2l, expm1l,
    floorl, lgammal, logl, log10l, log1pl, log2l, logbl, nearbyintl, rintl, roundl, sinl, sinhl, sqrtl, tanl, tanhl,
    tgammal, truncl;
sift_binary atan2l, fdiml, fmaxl, fminl, fmodl, hypotl, nextafterl, powl, remainderl;
}
#endif
