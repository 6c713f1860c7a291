/* The built-in voters. Each looks at the candidates whose bits are set in `present`, none of which holds a NaN, and
 * gives the same answer whatever their order.
 *
 * Inexact agreement is not transitive, so there is no one "agreeing group" to pick from. The voters deliver a median
 * instead: if more than half of the values lie in any interval, so does their median, whatever the others are. A
 * majority of right results therefore always gives a right result, even when a wrong one is near enough to agree with
 * them.
 */
#pragma once
#include "circle.h"

/* The array lies outside the struct: with it inside, the compiler keeps `n` in memory and can unroll nothing. */
typedef struct {
    const sift_word **value;
    unsigned n, present;
} sift_candidates;

/* Puts the keys of one scalar in order, those of absent candidates last. */
SIFT_INLINE void sift_sorted_keys(const sift_field *field, unsigned i, const sift_candidates *c, unsigned group,
                                  sift_key *keys) {
    SIFT_EACH(unsigned k = 0; k < c->n; k++) {
        sift_key key = group >> k & 1 ? sift_key_of(field, c->value[k], i) : ~(sift_key)0;
        SIFT_EACH(unsigned j = 0; j < k; j++) {
            sift_key other = keys[j];
            keys[j] = other < key ? other : key;
            key = other < key ? key : other;
        }
        keys[k] = key;
    }
#if SIFT_USES_PERIODS
    if (sift_wraps(field))
        sift_order_round_the_circle(field, keys, sift_count(group, c->n));
#endif
}

/* Scalar by scalar, the lower median of a group that is not empty. */
SIFT_INLINE void sift_median(const sift_type *type, const sift_candidates *c, unsigned group, sift_word *result) {
    SIFT_ASSERT(group && !(group & ~c->present));
    unsigned middle = (sift_count(group, c->n) - 1) / 2;
    SIFT_EACH(unsigned f = 0; f < type->n_fields; f++) {
        const sift_field *field = &type->fields[f];
        for (unsigned i = 0; i < field->count; i++) {
            sift_key keys[SIFT_MAX_MEMBERS];
            keys[0] = 0;
            sift_sorted_keys(field, i, c, group, keys);
            sift_key median = keys[0];
            SIFT_EACH(unsigned k = 1; 2 * k < c->n; k++) {
                median = k == middle ? keys[k] : median;
            }
            sift_set_bits(field, result, i, sift_bits_of_key(field, median));
        }
    }
}

/* The candidates that agree with a value. */
SIFT_INLINE unsigned sift_agreeing(const sift_type *type, const sift_candidates *c, const sift_word *value) {
    unsigned group = 0;
    SIFT_EACH(unsigned k = 0; k < c->n; k++) {
        SIFT_ASSERT(!(c->present >> k & 1) || !sift_has_nan(type, c->value[k]));
        if (c->present >> k & 1 && sift_agree(type, c->value[k], value))
            group |= 1u << k;
    }
    return group;
}

/* `result` is the median either way, and `group` those that agree with it. */
SIFT_INLINE bool sift_majority(const sift_type *type, const sift_candidates *c, unsigned electorate, sift_word *result,
                               unsigned *group) {
    sift_median(type, c, c->present, result);
    *group = sift_agreeing(type, c, result);
    return 2 * sift_count(*group, c->n) > electorate;
}

/* The size of the largest group that agrees with one of its members. `only` gets that group, or 0 if there is a tie. */
SIFT_COLD unsigned sift_largest_group(const sift_type *type, sift_candidates c, unsigned *only) {
    unsigned largest = 0;
    *only = 0;
    for (unsigned k = 0; k < c.n; k++) {
        unsigned group = c.present >> k & 1 ? sift_agreeing(type, &c, c.value[k]) : 0, size = sift_count(group, c.n);
        if (size > largest) {
            largest = size;
            *only = group;
        } else if (size == largest && group != *only) {
            *only = 0;
        }
    }
    return largest;
}

/* For when there is no majority. */
SIFT_COLD bool sift_plurality(const sift_type *type, sift_candidates c, sift_word *result) {
    unsigned group;
    if (sift_largest_group(type, c, &group) < 2 || !group)
        return false;
    sift_median(type, &c, group, result);
    return true;
}

/* Bit for bit, for copies of one value: what more than half of the electorate holds, or NULL. */
SIFT_INLINE const sift_word *sift_exact_majority(const sift_candidates *c, unsigned electorate, unsigned words) {
    SIFT_EACH(unsigned k = 0; k < c->n; k++) {
        if (!(c->present >> k & 1))
            continue;
        unsigned votes = 1;
        for (unsigned j = k + 1; j < c->n && 2 * votes <= electorate; j++)
            votes += c->present >> j & 1 && (c->value[j] == c->value[k] || sift_same(c->value[j], c->value[k], words));
        if (2 * votes > electorate)
            return c->value[k];
    }
    return NULL;
}

#if SIFT_USES_WEIGHTED
/* One scalar's weighted average. A value's weight is its prior over 1 + the product of its squared distances from the
 * others, in units of the agreement threshold. With a threshold of 0, only values that another one equals have weight.
 * It is summed in sorted order, as offsets from the median, so that neither order nor overflow can matter. */
static sift_key sift_average(const sift_field *field, unsigned i, const sift_candidates *c, const double *priors) {
    sift_key keys[SIFT_MAX_MEMBERS];
    unsigned n = sift_count(c->present, c->n);
    SIFT_ASSERT(n > 0);
    sift_sorted_keys(field, i, c, c->present, keys);
    sift_key median = keys[(n - 1) / 2];
    if (!sift_finite(field, median))
        return median;
    double unit = sift_threshold(field, sift_magnitude(field, median)), total = 0, moment = 0;
    for (unsigned k = 0; k < n; k++) {
        if ((k && keys[k] == keys[k - 1]) || !sift_finite(field, keys[k]))
            continue;
        double prior = 0, product = 1;
        for (unsigned j = 0; j < c->n; j++)
            if (c->present >> j & 1 && sift_key_of(field, c->value[j], i) == keys[k])
                prior += priors ? priors[j] : 1;
        for (unsigned j = 0; j < n && product != 0; j++)
            if (j != k && sift_finite(field, keys[j])) {
                double distance = sift_offset(field, keys[j], keys[k]);
                product = distance == 0 ? 0 : product * (distance / unit) * (distance / unit);
            }
        double weight = prior / (1 + product);
        if (weight > 0) {
            total += weight;
            moment += weight * sift_offset(field, keys[k], median);
        }
    }
    double offset = total > 0 ? moment / total : 0;
    if (offset == 0 || offset - offset != 0)
        return median;
    sift_key least = keys[0], most = keys[n - 1];
#if SIFT_USES_PERIODS
    if (sift_wraps(field) && sift_straddle(field, keys, n)) {
        if (field->kind != SIFT_FLOAT)
            offset = (double)(int64_t)(offset < 0 ? offset - 0.5 : offset + 0.5);
        offset = sift_customary_offset(field, keys, n, median, offset);
        least = 0;
        most = sift_sign(field) | (sift_sign(field) - 1);
    }
#endif
    if (field->kind == SIFT_FLOAT) {
        double mean = sift_real_of_bits(field, sift_bits_of_key(field, median)) + offset;
        sift_word bits[2];
        sift_field alone = {.kind = SIFT_FLOAT, .size_bytes = field->size_bytes};
        sift_set_bits(&alone, bits, 0,
                      field->size_bytes == 8 ? (sift_key)(sift_real){.f64 = mean}.u64 : (sift_real){.f32 = mean}.u32);
        sift_key key = sift_key_of(&alone, bits, 0);
        return key < least ? least : key > most ? most : key;
    }
    sift_key room = offset > 0 ? most - median : median - least;
    double rounded = (offset > 0 ? offset : -offset) + 0.5;
    sift_key step = rounded < (double)room ? (sift_key)rounded : room;
    return offset > 0 ? median + step : median - step;
}

SIFT_COLD void sift_weighted(const sift_type *type, sift_candidates c, const double *priors, sift_word *result) {
    for (const sift_field *field = type->fields; field < type->fields + type->n_fields; field++)
        for (unsigned i = 0; i < field->count; i++)
            sift_set_bits(field, result, i, sift_bits_of_key(field, sift_average(field, i, &c, priors)));
}
#endif
