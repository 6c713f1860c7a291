#pragma once
#include <stddef.h>
#include <stdint.h>

extern int gain;

/* Gives count / 3 values in memory that the caller must free, or NULL if there is none. */
int16_t *thin(const int16_t *samples, size_t count);

float level(const int16_t *values, size_t count);
