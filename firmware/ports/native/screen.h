/* Checks a frame's records against a pattern while they are still in the cache, and copies their values out into dense
 * arrays. siftrig.targets.trace.Screen says what each part is. A word's place is counted from node 0's record. */
#pragma once
#include "port.h"

typedef struct {
    uint32_t n_equal, n_inputs, n_values;
    sift_word mask[SIFT_NODES][SIFT_RECORD_WORDS], pattern[SIFT_NODES][SIFT_RECORD_WORDS];
    /* First the places that must be equal; then a place and a word of the inputs; then a value's place and words. */
    struct {
        uint32_t place, other;
    } pairs[];
} sift_screen;

/* `results` has a word a frame, which is 0 if the frame fits. Each value's array comes after that. */
static inline void sift_screen_frame(const sift_screen *screen, const sift_word *records, uint64_t frame,
                                     uint64_t frames, sift_word *results) {
    sift_word differs = 0;
    for (unsigned node = 0; node < SIFT_NODES; node++) {
        const sift_word *record = records + node * frames * SIFT_RECORD_WORDS;
        for (unsigned i = 0; i < SIFT_RECORD_WORDS; i++)
            differs |= (record[i] & screen->mask[node][i]) ^ screen->pattern[node][i];
    }
    __auto_type pair = screen->pairs;
    for (uint32_t i = screen->n_equal; i; i--, pair++)
        differs |= records[pair->place] ^ records[pair->other];
    for (uint32_t i = screen->n_inputs; i; i--, pair++)
        differs |= records[pair->place] ^ sift_native.inputs[pair->other];
    results[frame] = differs;
    results += frames;
    for (uint32_t i = screen->n_values; i; i--, pair++) {
        const uint32_t place = pair->place, words = pair->other;
        if (words == 1)
            results[frame] = records[place];
        else
            sift_copy(results + frame * words, records + place, words);
        results += frames * words;
    }
}
