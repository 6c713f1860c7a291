/* picolibc's log2 is log(x) / log(2), which misses the whole number at some powers of two. */
#include <math.h>

#define LOG2(name, type, suffix)                                                                                       \
    type name(type x) {                                                                                                \
        int exponent;                                                                                                  \
        type fraction = frexp##suffix(x, &exponent);                                                                   \
        if (fraction < (type)0.7071067811865476) {                                                                     \
            fraction *= 2;                                                                                             \
            exponent--;                                                                                                \
        }                                                                                                              \
        return (type)exponent + log##suffix(fraction) * (type)1.4426950408889634;                                      \
    }

#ifdef SIFT_SINGLE
LOG2(log2f, float, f)
#else
LOG2(log2, double, )
#endif
