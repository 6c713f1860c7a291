/* The one mechanism behind every scheme. A block takes its first members' results and votes; while that fails, and
 * rounds remain, it takes more. A stage's own block takes them from the data file; a nested one runs its members here.
 *
 *              first      rounds   voter        acceptance test
 *   nvp        all        1        the user's   none
 *   tiebreak   all        1        majority     none
 *   scop       majority   several  majority     none
 *   nscp       all        1        couples      none
 *   av         all        1        the user's   screens
 *   crb        all        1        plurality    falls back
 *   rb         1          all      first        screens, and state is restored between rounds
 */
#pragma once
#include "exchange.h"
#include "sandbox.h"

SIFT_COLD bool sift_users_vote(const sift_program *program, const sift_type *type, sift_candidates c, uint32_t console,
                               sift_word *result) {
    sift_word *candidates = SIFT_ARGUMENTS + (type->words + 1) / 2 * 2;
    sift_fill(SIFT_ARGUMENTS, 0, candidates + c.n * type->words - SIFT_ARGUMENTS);
    SIFT_CALL->n = c.n;
    for (unsigned k = 0; k < c.n; k++)
        if ((SIFT_CALL->present[k] = c.present >> k & 1))
            sift_copy(candidates + k * type->words, c.value[k], type->words);
    uint32_t ticks;
    bool decided = sift_call_adjudicator(program, console, &ticks);
    if (decided)
        sift_copy(result, SIFT_ARGUMENTS, type->words);
    return decided;
}

SIFT_INLINE bool sift_take_first(const sift_type *type, const sift_candidates *c, unsigned among, sift_word *result) {
    SIFT_EACH(unsigned k = 0; k < c->n; k++) {
        if (among >> k & 1) {
            sift_copy(result, c->value[k], type->words);
            return true;
        }
    }
    return false;
}

/* Gives the candidates that are left. */
SIFT_INLINE unsigned sift_drop_nans(const sift_type *type, sift_candidates *c) {
    SIFT_EACH(unsigned k = 0; k < c->n; k++) {
        if (c->present >> k & 1 && sift_has_nan(type, c->value[k]))
            c->present &= ~(1u << k);
    }
    return c->present;
}

/* One vote. Gives 0 if there is no result, or else the attempt that gave it, from 1. Later attempts are the later
 * couples of `nscp`, and the acceptance test of `crb`. */
SIFT_INLINE unsigned sift_vote(const sift_block *block, const sift_voter *voter, const sift_type *type, sift_poll *poll,
                               uint32_t console, sift_word *result) {
    sift_candidates c = poll->results;
    SIFT_ASSERT(c.n == block->n && !(c.present >> poll->asked) && !(poll->accepted & ~c.present));
    if (block->screen)
        c.present &= poll->accepted;
    unsigned electorate = block->screen ? sift_count(c.present, c.n) : c.n;
    bool decided = false;
    if (voter->rule == SIFT_FIRST)
        return sift_take_first(type, &c, c.present, result);
    if (SIFT_USES_USERS && voter->rule == SIFT_USERS) {
        decided = sift_users_vote(voter->program, type, c, console, result);
    } else if (sift_drop_nans(type, &c)) {
        if (SIFT_USES_COUPLES && voter->rule == SIFT_COUPLES) {
            for (unsigned k = 0; k + 1 < c.n; k += 2)
                if ((c.present >> k & 3) == 3 && sift_agree(type, c.value[k], c.value[k + 1])) {
                    sift_copy(result, c.value[k], type->words);
                    return k / 2 + 1;
                }
#if SIFT_USES_WEIGHTED
        } else if (voter->rule == SIFT_WEIGHTED) {
            sift_weighted(type, c, block->weights, result);
            decided = true;
#endif
        } else {
            unsigned group;
            if (sift_majority(type, &c, electorate, result, &group)) {
                poll->outvoted = c.present & ~group;
                return 1;
            }
            decided = voter->rule == SIFT_MEDIAN ||
                      (SIFT_USES_PLURALITY && voter->rule == SIFT_PLURALITY && sift_plurality(type, c, result));
        }
    }
    if (!decided && block->fall_back && sift_take_first(type, &c, poll->results.present & poll->accepted, result))
        return 2;
    return decided;
}

/* How many members should have been asked by the end of the round after `round`. */
SIFT_INLINE unsigned sift_wanted(const sift_block *block, const sift_type *type, const sift_poll *poll,
                                 unsigned round) {
    unsigned more = 1;
    if (SIFT_USES_ROUNDS && !block->recover) {
        sift_candidates c = poll->results;
        sift_drop_nans(type, &c);
        unsigned group, agreeing = sift_largest_group(type, c, &group);
        more = round + 1 == block->rounds ? block->n : agreeing < block->first ? block->first - agreeing : 1;
    }
    return poll->asked + more < block->n ? poll->asked + more : block->n;
}

/* Where a vote's candidates come from, and who votes on them. */
typedef struct {
    /* For a nested block: runs member k on this node, enters its result in the poll, and gives false if the block must
     * give up. NULL for a stage's own block, whose members' results are in the data file. */
    bool (*run_member)(const sift_stage *stage, const sift_block *block, sift_poll *poll, unsigned k);
    const sift_stage *stage; /* for `run_member` */
    const sift_source *source;
    const sift_voter *voter;
    uint32_t console;
} sift_vote_context;

/* Goes through the first `rounds` rounds (0: all), and says whether they gave a result. `wanted` gets how many members
 * should have been asked by the end of the next round, and `phase` how far the block got. */
SIFT_INLINE bool sift_adjudicate(const sift_block *block, sift_vote_context context, unsigned rounds, sift_poll *poll,
                                 sift_word *result, unsigned *wanted, unsigned *phase) {
    const sift_type *type = context.source->type;
    sift_open_poll(poll, block->n);
    *wanted = block->first;
    for (unsigned round = 1;; round++) {
        *phase = round;
        SIFT_EACH(unsigned k = 0; k < block->n; k++) {
            if (k < poll->asked || k >= *wanted)
                continue;
            if (!SIFT_USES_NESTING || !context.run_member)
                sift_receive_member(poll, k, context.source);
            else if (!context.run_member(context.stage, block, poll, k))
                return false;
        }
        SIFT_ASSERT(poll->asked < *wanted && *wanted <= block->n);
        poll->asked = *wanted;
        unsigned attempts = sift_vote(block, context.voter, type, poll, context.console, result);
        *phase += attempts                              ? attempts - 1
                  : block->fall_back                    ? 1
                  : context.voter->rule == SIFT_COUPLES ? block->n / 2 - 1
                                                        : 0;
        if (attempts || round == block->rounds || poll->asked == block->n)
            return attempts;
        *wanted = sift_wanted(block, type, poll, round);
        if (round == rounds)
            return false;
    }
}
