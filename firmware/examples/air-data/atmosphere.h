/* The U.S. Standard Atmosphere, 1976, below 20 km, for the oracles. Heights are geopotential, and units are SI. */
#pragma once
#include <math.h>

#define GRAVITY 9.80665
#define GAS_CONSTANT (8.31432 / 0.0289644)
#define SEA_LEVEL_PRESSURE 101325.0
#define SEA_LEVEL_TEMPERATURE 288.15
#define LAPSE_RATE 0.0065
#define TROPOPAUSE 11000.0

#define FOOT 0.3048
#define KNOT (1852.0 / 3600.0)

#define EXPONENT (GRAVITY / (GAS_CONSTANT * LAPSE_RATE))
#define SCALE_HEIGHT (GAS_CONSTANT * (SEA_LEVEL_TEMPERATURE - LAPSE_RATE * TROPOPAUSE) / GRAVITY)
#define SEA_LEVEL_SOUND sqrt(1.4 * GAS_CONSTANT * SEA_LEVEL_TEMPERATURE)

static inline double pressure_at(double height) {
    double below = fmin(height, TROPOPAUSE);
    double pressure = SEA_LEVEL_PRESSURE * pow(1 - LAPSE_RATE * below / SEA_LEVEL_TEMPERATURE, EXPONENT);
    return pressure * exp((below - height) / SCALE_HEIGHT);
}

/* Subsonic flow into a pitot tube: the Mach number for a ratio of impact pressure to static pressure. */
static inline double mach_for(double ratio) {
    return sqrt(5 * (pow(ratio + 1, 2.0 / 7) - 1));
}
