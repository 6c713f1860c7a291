/* Kepler's equation, M = E - e sin E, in fixed point. The versions and the acceptance test all use it. */
#pragma once
#include "kepler.h"

enum { ONE = 1 << 20, PI = 3294199 };

static inline int32_t times(int32_t a, int32_t b) {
    return (int32_t)((int64_t)a * b >> 20);
}

/* For angles from -pi/2 to 3 pi/2, by Taylor's series to the ninth power. */
static inline int32_t sine(int32_t angle) {
    int32_t x = angle > PI / 2 ? PI - angle : angle, square = times(x, x), series = ONE;
    series = ONE - times(times(square, ONE / 72), series);
    series = ONE - times(times(square, ONE / 42), series);
    series = ONE - times(times(square, ONE / 20), series);
    series = ONE - times(times(square, ONE / 6), series);
    return times(x, series);
}

/* Zero at the solution, and rising. */
static inline int32_t residual(const kepler_in *in, int32_t anomaly) {
    return anomaly - times(in->eccentricity, sine(anomaly)) - in->mean_anomaly;
}

/* The solution lies between 0 and pi. */
static inline int32_t within_range(int32_t anomaly) {
    return anomaly < 0 ? 0 : anomaly > PI ? PI : anomaly;
}
