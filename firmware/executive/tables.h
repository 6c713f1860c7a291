/* The shapes of the tables that describe an experiment. siftrig.toolchain.schedule fills them in, in "sift_schedule.h".
 *
 * The executive is written once, as an interpreter of these tables. They are all constant, so where speed matters
 * (SIFT_UNROLL) forced inlining and unrolling let the compiler fold the interpreter away; on a small board the same
 * source stays a compact loop. Offsets and sizes are in words unless their names say bytes.
 */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "sift_contract.h"
#include "sift_sizes.h"

#if SIFT_UNROLL
#define SIFT_INLINE static inline __attribute__((always_inline))
#define SIFT_EACH _Pragma("clang loop unroll(full)") for
#pragma clang diagnostic ignored "-Wpass-failed" /* a loop whose bound is not constant simply stays a loop */
#else
#define SIFT_INLINE static __attribute__((unused))
#define SIFT_EACH for
#endif
#define SIFT_COLD static __attribute__((noinline, unused))
#define SIFT_RARELY(condition) __builtin_expect(!!(condition), 0)
/* An invariant of the executive. It is checked only where SIFT_ASSERTIONS is defined, as in the native tests: on a node
 * an upset may break any invariant, and what the executive does then is the thing to be measured. */
#ifdef SIFT_ASSERTIONS
#define SIFT_ASSERT(condition)                                                                                         \
    do {                                                                                                               \
        if (!(condition)) __attribute__                                                                                \
            ((nomerge)) __builtin_trap();                                                                              \
    } while (0)
#else
#define SIFT_ASSERT(condition) ((void)sizeof(condition))
#endif
#define SIFT_WORDS(type) (sizeof(type) / sizeof(sift_word))

/* Every scalar maps to an unsigned key that sorts as the scalar does, so that most of voting needs no floating point.
 */
#if SIFT_USES_64_BITS
typedef uint64_t sift_key;
#else
typedef uint32_t sift_key;
#endif

enum { SIFT_BOOL, SIFT_UNSIGNED, SIFT_SIGNED, SIFT_FLOAT };

/* A field; or, where its elements are not all compared alike, a run of those that are. */
typedef struct {
    uint16_t offset_bytes, count;
    uint8_t kind, size_bytes;
    bool by_key;      /* two values agree just when their keys are within `within` */
    sift_key within;  /* for a float this is 0: exact agreement */
    double agree;     /* otherwise, when they are within the larger of this */
    double rel_agree; /* and this times the larger magnitude */
    double period;    /* 0 unless it wraps */
} sift_field;

typedef struct {
    const sift_field *fields;
    uint16_t n_fields, words;
} sift_type;

/* A version, a voter or an acceptance test, linked alone. */
typedef struct {
    uint32_t entry, data_load, data, end, console; /* addresses; `console` is 0 unless it prints */
    uint32_t data_words, bss_words;
    uint32_t deadline_us;
    uint32_t init_deadline_us; /* 0 unless it is set up in a call of its own */
    uint32_t heap_wanted;      /* the address of its `sift_heap_wanted`, or 0 */
} sift_program;

/* Where a persistent version's static data is kept between frames. In a recovery block the two places differ, and the
 * one not just written is the checkpoint. */
typedef struct {
    uint32_t place[2];
    uint8_t shift; /* of its two bits in the stage's `kept` word */
} sift_store;

enum { SIFT_MAJORITY, SIFT_PLURALITY, SIFT_MEDIAN, SIFT_WEIGHTED, SIFT_COUPLES, SIFT_FIRST, SIFT_USERS };

typedef struct {
    uint8_t rule;
    const sift_program *program; /* for SIFT_USERS */
} sift_voter;

typedef struct sift_block sift_block;

/* A member of a block: a version or another block. */
typedef struct {
    const sift_program *program;
    const sift_store *store;
    const sift_block *block;
    uint32_t run;          /* in the record */
    uint16_t number;       /* in the command's `parts` */
    uint8_t corruption_id; /* makes its injected wrong values differ from every other member's */
} sift_part;

/* Every scheme is a setting of this: take the `first` members' results, vote, and while that fails take more. */
struct sift_block {
    const sift_part *members;
    const sift_voter *voters;
    const sift_program *accept;
    const double *weights;
    uint8_t n, n_voters, first, rounds;
    bool screen;    /* only results that the acceptance test passed are voted on */
    bool fall_back; /* when the vote fails, the first result that the test passed is delivered */
    bool recover;   /* state is restored after each result that is not delivered */
};

enum { SIFT_FROM_INPUTS, SIFT_FROM_RELAY, SIFT_FROM_STAGE, SIFT_FROM_PREVIOUS };

/* Something that a node votes on. */
typedef struct {
    const sift_type *type;
    const sift_block *block; /* a stage's */
    uint16_t message, echo;  /* in a mailbox; a stage has an echo of each member's message, one after another */
    uint16_t given;          /* where the one node that a relayed input reaches finds it in its frame command */
    uint8_t kind, node;
    bool digests;      /* a stage's messages end in a sift_digests */
    bool plain_inputs; /* the stage reads only inputs that the host gives to every node */
} sift_source;

typedef struct {
    uint32_t from_bytes, to_bytes, size_bytes;
} sift_move;

/* A node's part in a stage, or in the output step: what it votes on, and what it makes of the ballots. */
typedef struct {
    const sift_source *source;
    uint32_t ballot; /* in the record */
    /* From the ballot's value to a version's input; in the output step, to the `previous.` values. */
    const sift_move *moves;
    uint16_t n_moves;
} sift_reading;

typedef struct {
    const sift_reading *readings;
    const sift_source *result; /* NULL for the output step */
    uint32_t turn, console;    /* in the record; `console` is 0 if there is none */
    uint16_t n_readings, index;
    uint16_t in_words, out_at; /* in the arena's arguments */
    bool padded;               /* the input struct has bytes that no move fills */
    bool persistent;           /* one of its versions is */
} sift_stage;

enum { SIFT_ANNOUNCE, SIFT_ECHO, SIFT_STAGE, SIFT_EXCHANGE, SIFT_OUTPUT, SIFT_DIAGNOSE };

typedef struct {
    uint8_t kind, round;
    const sift_stage *stage;
} sift_slot;

SIFT_INLINE void sift_copy(sift_word *to, const sift_word *from, unsigned words) {
    for (unsigned i = 0; i < words; i++)
        to[i] = from[i];
}

SIFT_INLINE void sift_fill(sift_word *to, uint32_t value, unsigned words) {
    for (unsigned i = 0; i < words; i++)
        to[i] = value;
}

SIFT_INLINE bool sift_same(const sift_word *a, const sift_word *b, unsigned words) {
    for (unsigned i = 0; i < words; i++)
        if (a[i] != b[i])
            return false;
    return true;
}

SIFT_INLINE unsigned sift_count(unsigned mask, unsigned n) {
    unsigned count = 0;
    SIFT_EACH(unsigned i = 0; i < n; i++) {
        count += mask >> i & 1;
    }
    return count;
}
