/* Scalars of any field type: their order, when two agree, and how one is made wrong. */
#pragma once
#include "tables.h"

typedef uint16_t __attribute__((may_alias)) sift_half;
typedef uint64_t __attribute__((may_alias, aligned(4))) sift_long;

SIFT_INLINE sift_key sift_sign(const sift_field *field) {
    return (sift_key)1 << (8 * field->size_bytes - 1);
}

SIFT_INLINE sift_key sift_bits(const sift_field *field, const sift_word *value, unsigned i) {
    const uint8_t *at = (const uint8_t *)value + field->offset_bytes + i * field->size_bytes;
    if (SIFT_USES_64_BITS && field->size_bytes == 8)
        return (sift_key) * (const sift_long *)at;
    return field->size_bytes == 4 ? *(const sift_word *)at : field->size_bytes == 2 ? *(const sift_half *)at : *at;
}

SIFT_INLINE void sift_set_bits(const sift_field *field, sift_word *value, unsigned i, sift_key bits) {
    uint8_t *at = (uint8_t *)value + field->offset_bytes + i * field->size_bytes;
    if (SIFT_USES_64_BITS && field->size_bytes == 8)
        *(sift_long *)at = bits;
    else if (field->size_bytes == 4)
        *(sift_word *)at = (uint32_t)bits;
    else if (field->size_bytes == 2)
        *(sift_half *)at = (uint16_t)bits;
    else
        *at = (uint8_t)bits;
}

SIFT_INLINE sift_key sift_key_of(const sift_field *field, const sift_word *value, unsigned i) {
    sift_key bits = sift_bits(field, value, i), sign = sift_sign(field);
    if (field->kind == SIFT_FLOAT && (bits & sign))
        return bits ^ (sign | (sign - 1));
    return field->kind >= SIFT_SIGNED ? bits ^ sign : bits;
}

SIFT_INLINE sift_key sift_bits_of_key(const sift_field *field, sift_key key) {
    sift_key sign = sift_sign(field);
    if (field->kind == SIFT_FLOAT && !(key & sign))
        return key ^ (sign | (sign - 1));
    return field->kind >= SIFT_SIGNED ? key ^ sign : key;
}

/* The bits of |x|, for a float's key or, as a number, for an integer's. */
SIFT_INLINE sift_key sift_magnitude(const sift_field *field, sift_key key) {
    sift_key sign = sift_sign(field);
    if (field->kind == SIFT_FLOAT)
        return sift_bits_of_key(field, key) & (sign - 1);
    return field->kind != SIFT_SIGNED ? key : key >= sign ? key - sign : sign - key;
}

SIFT_INLINE sift_key sift_infinity(const sift_field *field) {
    return (sift_key)(field->size_bytes == 8 ? 0x7FF0000000000000u : 0x7F800000u);
}

SIFT_INLINE bool sift_finite(const sift_field *field, sift_key key) {
    return field->kind != SIFT_FLOAT || sift_magnitude(field, key) < sift_infinity(field);
}

#if SIFT_USES_REALS
typedef union {
    float f32;
    uint32_t u32;
    double f64;
    uint64_t u64;
} sift_real;

SIFT_INLINE double sift_real_of_bits(const sift_field *field, sift_key bits) {
    return field->size_bytes == 8 ? (sift_real){.u64 = bits}.f64 : (sift_real){.u32 = (uint32_t)bits}.f32;
}

/* a - b, for finite values. */
SIFT_INLINE double sift_difference(const sift_field *field, sift_key a, sift_key b) {
    if (field->kind != SIFT_FLOAT)
        return a >= b ? (double)(a - b) : -(double)(b - a);
    return sift_real_of_bits(field, sift_bits_of_key(field, a)) - sift_real_of_bits(field, sift_bits_of_key(field, b));
}

SIFT_INLINE bool sift_wraps(const sift_field *field) {
    return SIFT_USES_PERIODS && field->period != 0;
}

/* The shorter way round, from half a period back to half a period on. A huge difference is left as it is. */
SIFT_COLD double sift_round_the_circle(double difference, double period) {
    double turns = difference / period;
    if (!(turns > -(double)SIFT_MOST_TURNS && turns < SIFT_MOST_TURNS))
        return difference;
    return difference - period * (int32_t)(turns < 0 ? turns - 0.5 : turns + 0.5);
}

/* From b to a, for finite values: round the circle, if the field wraps. */
SIFT_INLINE double sift_offset(const sift_field *field, sift_key a, sift_key b) {
    double difference = sift_difference(field, a, b);
    return sift_wraps(field) ? sift_round_the_circle(difference, field->period) : difference;
}

/* How far apart values of this magnitude may be, and agree. */
SIFT_INLINE double sift_threshold(const sift_field *field, sift_key magnitude) {
    if (field->rel_agree == 0)
        return field->agree;
    double relative = field->rel_agree * (field->kind == SIFT_FLOAT ? sift_real_of_bits(field, magnitude) : magnitude);
    return relative > field->agree ? relative : field->agree;
}
#endif

/* Neither key is a NaN's. */
SIFT_INLINE bool sift_keys_agree(const sift_field *field, sift_key a, sift_key b) {
    sift_key high = a > b ? a : b, low = a > b ? b : a;
    if (high - low <= field->within)
        return true;
    sift_key size_a = sift_magnitude(field, a), size_b = sift_magnitude(field, b);
    if (field->by_key)
        return field->kind == SIFT_FLOAT && !(size_a | size_b); /* 0.0 and -0.0 */
#if SIFT_USES_REALS
    if (sift_finite(field, a) && sift_finite(field, b)) {
        double offset = sift_offset(field, high, low);
        return (sift_wraps(field) && offset < 0 ? -offset : offset) <=
               sift_threshold(field, size_a > size_b ? size_a : size_b);
    }
#endif
    return false;
}

/* Neither value holds a NaN. */
SIFT_INLINE bool sift_agree(const sift_type *type, const sift_word *a, const sift_word *b) {
    SIFT_EACH(unsigned f = 0; f < type->n_fields; f++) {
        const sift_field *field = &type->fields[f];
        for (unsigned i = 0; i < field->count; i++)
            if (!sift_keys_agree(field, sift_key_of(field, a, i), sift_key_of(field, b, i)))
                return false;
    }
    return true;
}

SIFT_INLINE bool sift_has_nan(const sift_type *type, const sift_word *value) {
    SIFT_EACH(unsigned f = 0; f < type->n_fields; f++) {
        const sift_field *field = &type->fields[f];
        for (unsigned i = 0; field->kind == SIFT_FLOAT && i < field->count; i++)
            if ((sift_bits(field, value, i) & (sift_sign(field) - 1)) > sift_infinity(field))
                return true;
    }
    return false;
}

/* A corruption id says which wrong value an injected fault makes. 1 to 9 are the versions' own. */
enum { SIFT_COMMON_CORRUPTION = 10, SIFT_FIRST_LIE_CORRUPTION = 11 };

#if SIFT_USES_PERIODS
/* Moves an integer that wraps on by `share` / 2^32 of its period, or back by the rest if its type has no room. */
SIFT_COLD sift_key sift_turned(const sift_field *field, sift_key key, uint32_t share) {
    uint64_t period = (uint64_t)field->period, most = sift_sign(field) | (sift_sign(field) - 1);
    uint64_t step = (period >> 32) * share + ((period & 0xFFFFFFFFu) * share >> 32);
    step += !step;
    return (sift_key)(step <= most - key ? key + step : key - (period - step));
}
#endif

/* Makes every scalar wrong, and far from what any other id (1 to 13) makes of it. An integer moves by a little more
 * than id/16 of its range or period; the excess grows as the id squared, so that two faults in a row never add up to a
 * third. A float becomes 2^(96 + 2 id), negated if it was already that large. A bool has only one wrong value. */
SIFT_COLD void sift_corrupt(const sift_type *type, sift_word *value, unsigned corruption_id) {
    SIFT_ASSERT(corruption_id >= 1 && corruption_id < SIFT_FIRST_LIE_CORRUPTION + 3);
    uint32_t move = (corruption_id << 28) + corruption_id * corruption_id * 1664525u;
    for (const sift_field *field = type->fields; field < type->fields + type->n_fields; field++)
        for (unsigned i = 0; i < field->count; i++) {
            sift_key bits = sift_bits(field, value, i), sign = sift_sign(field);
            bool wide = field->size_bytes == 8;
            if (field->kind == SIFT_BOOL) {
                bits = !bits;
#if SIFT_USES_PERIODS
            } else if (field->kind != SIFT_FLOAT && sift_wraps(field)) {
                bits = sift_bits_of_key(field, sift_turned(field, sift_key_of(field, value, i), move));
#endif
            } else if (field->kind != SIFT_FLOAT) {
                bits += (sift_key)(wide ? (uint64_t)move << 32 | move : move >> (32 - 8 * field->size_bytes));
            } else {
                sift_key octave = (sift_key)(wide ? 1ull << 52 : 1ull << 23),
                         large = ((wide ? 1023 : 127) + 96) * octave;
                bits = (large + 2 * corruption_id * octave) | (bits >= large && bits < sign ? sign : 0);
            }
            sift_set_bits(field, value, i, bits);
        }
}
