/* Square roots by the host's own instruction, which is many times faster than picolibc's loop. Both round correctly,
 * so they give the same bits. */
double __math_invalid(double);
float __math_invalidf(float);

#ifdef SIFT_SINGLE
float sqrtf(float x) {
    if (x < 0)
        return __math_invalidf(x);
    __asm__("sqrtss %0, %0" : "+x"(x));
    return x;
}
#else
double sqrt(double x) {
    if (x < 0)
        return __math_invalid(x);
    __asm__("sqrtsd %0, %0" : "+x"(x));
    return x;
}
#endif
