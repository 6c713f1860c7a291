/* The order of values that wrap, such as headings.
 *
 * The circle is cut at the widest gap between them. With n values that gap is at least 1/n of the period, so the cut
 * never splits a group that lies within less than that, and a majority's median stays among the majority.
 */
#pragma once
#include "values.h"

#if SIFT_USES_PERIODS
/* Whether the values span more than half a period. If not, they can be treated as if they did not wrap. */
SIFT_COLD bool sift_straddle(const sift_field *field, const sift_key *keys, unsigned n) {
    sift_key least = keys[0], most = keys[0];
    for (unsigned k = 1; k < n; k++) {
        least = keys[k] < least ? keys[k] : least;
        most = keys[k] > most ? keys[k] : most;
    }
    return least != most && sift_difference(field, most, least) > field->period / 2;
}

SIFT_COLD void sift_sort_by_offset(sift_key *keys, double *offsets, unsigned n) {
    for (unsigned k = 1; k < n; k++)
        for (unsigned j = k; j && offsets[j - 1] > offsets[j]; j--) {
            double offset = offsets[j];
            sift_key key = keys[j];
            offsets[j] = offsets[j - 1];
            keys[j] = keys[j - 1];
            offsets[j - 1] = offset;
            keys[j - 1] = key;
        }
}

/* Puts n sorted keys in their order round the circle. Values too far off to be taken round it stay at the ends. */
SIFT_COLD void sift_order_round_the_circle(const sift_field *field, sift_key *keys, unsigned n) {
    const double period = field->period;
    const sift_key origin = keys[(n - 1) / 2];
    if (!sift_finite(field, origin) || !sift_straddle(field, keys, n))
        return;
    double offsets[SIFT_MAX_MEMBERS];
    for (unsigned k = 0; k < n; k++)
        offsets[k] = sift_offset(field, keys[k], origin);
    sift_sort_by_offset(keys, offsets, n);
    unsigned first = 0, last = n - 1;
    while (offsets[first] < -period)
        first++;
    while (offsets[last] > period)
        last--;
    unsigned cut = first;
    double widest = offsets[first] - (offsets[last] - period);
    for (unsigned k = first + 1; k <= last; k++)
        if (offsets[k] - offsets[k - 1] > widest) {
            widest = offsets[k] - offsets[k - 1];
            cut = k;
        }
    for (unsigned k = first; k < cut; k++)
        offsets[k] += period;
    sift_sort_by_offset(keys, offsets, n);
}

/* The offset from `median` at which a mean is to be written: from 0 up to a period, or, if a value on this side of the
 * circle is negative, within half a period of 0. An integer's must also fit its type. */
SIFT_COLD double sift_customary_offset(const sift_field *field, const sift_key *keys, unsigned n, sift_key median,
                                       double offset) {
    const sift_key sign = sift_sign(field), zero = field->kind == SIFT_UNSIGNED ? 0 : sign;
    const double period = field->period, from = sift_difference(field, median, zero);
    bool centred = false;
    for (unsigned k = 0; k < n; k++) {
        double away = sift_offset(field, keys[k], median);
        centred |= sift_difference(field, keys[k], zero) < 0 && away > -period / 4 && away < period / 4;
    }
    double mean = sift_round_the_circle(from + offset, period);
    if (mean < 0 && !centred && (field->kind != SIFT_SIGNED || mean + period < sign))
        mean += period;
    else if (field->kind == SIFT_SIGNED && mean >= sign)
        mean -= period;
    return mean - from;
}
#endif
