/* The executive's voters and its corrupting of values, behind a plain function, for property tests. */
#include "voters.h"

/* `values` holds n candidates of one scalar, each in 8 bytes. Gives whether the rule delivers, and the result. */
bool probe_vote(unsigned rule, const sift_field *field, const uint64_t *values, unsigned n, unsigned present,
                sift_word *result) {
    sift_type type = {field, 1, 2};
    const sift_word *candidates[SIFT_MAX_MEMBERS];
    sift_candidates c = {candidates, n, 0};
    for (unsigned k = 0; k < n; k++) {
        c.value[k] = (const sift_word *)&values[k];
        c.present |= present >> k & 1 && !sift_has_nan(&type, c.value[k]) ? 1u << k : 0;
    }
    unsigned group;
    if (!c.present)
        return false;
    if (rule == SIFT_WEIGHTED) {
        sift_weighted(&type, c, NULL, result);
        return true;
    }
    return sift_majority(&type, &c, n, result, &group) || rule == SIFT_MEDIAN ||
           (rule == SIFT_PLURALITY && sift_plurality(&type, c, result));
}

bool probe_agree(const sift_field *field, const sift_word *a, const sift_word *b) {
    sift_type type = {field, 1, 2};
    return !sift_has_nan(&type, a) && !sift_has_nan(&type, b) && sift_agree(&type, a, b);
}

void probe_corrupt(const sift_field *field, sift_word *value, unsigned corruption_id) {
    sift_corrupt(&(sift_type){field, 1, 2}, value, corruption_id);
}
