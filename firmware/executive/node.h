/* What a node knows: its frame command for this frame, and what it carries from frame to frame in a mission. */
#pragma once
#include "port.h"
#include "sift_schedule.h"
#include "values.h"

/* Checksums of what a node was given for a stage. "digests.h" says what they are for. */
typedef struct __attribute__((may_alias)) {
    uint32_t received; /* the results that it voted on */
    uint32_t voted;    /* what it handed to its version */
} sift_digests;
_Static_assert(SIFT_WORDS(sift_digests) == SIFT_DIGEST_WORDS, "the mailboxes have room for them");

typedef struct {
    bool started;
    bool eventful;        /* somebody is under accusation, or the configuration is no longer the first */
    uint16_t bad_reports; /* the nodes whose last report was missing or junk */
    sift_config config;
    uint16_t accused_for[SIFT_NODES]; /* consecutive frames */
    uint32_t kept[SIFT_STAGES];       /* two bits a persistent version: 0 if it has not run, or 1 + its newer place */
    uint32_t previous_digest;         /* of the results from which `previous` was voted */
    sift_digests histories[SIFT_STORE_WORDS ? SIFT_STAGES : 0]; /* of all that a persistent version has been given */
    sift_word previous[SIFT_PREVIOUS_WORDS];
    sift_word stores[SIFT_STORE_WORDS];
} sift_memory;

SIFT_INLINE sift_memory *sift_node(void) {
#ifdef SIFT_SHARED_NODES
    static sift_memory memories[SIFT_NODES];
    return &memories[sift_self()];
#else
    static sift_memory memory;
    return &memory;
#endif
}

SIFT_INLINE const sift_command_head *sift_command(void) {
    return (const sift_command_head *)sift_command_words();
}

SIFT_INLINE unsigned sift_command_half(unsigned offset, unsigned i) {
    return ((const sift_half *)(sift_command_words() + offset))[i];
}

SIFT_INLINE unsigned sift_nibble(const uint32_t *nibbles, unsigned i) {
    return nibbles[i / 8] >> i % 8 * 4 & 0xF;
}

SIFT_INLINE void sift_set_nibble(uint32_t *nibbles, unsigned i, unsigned value) {
    nibbles[i / 8] ^= (sift_nibble(nibbles, i) ^ value) << i % 8 * 4;
}

/* The node that runs member `role` of every stage, or SIFT_VACANT. */
SIFT_INLINE unsigned sift_holder(unsigned role) {
    return SIFT_MISSIONS ? sift_nibble(sift_node()->config.holders, role) : role;
}

/* SIFT_ROLES or more, for a spare or a retired node. */
SIFT_INLINE unsigned sift_role_of(unsigned node) {
    if (!SIFT_MISSIONS)
        return node;
    SIFT_EACH(unsigned role = 0; role < SIFT_ROLES; role++) {
        if (sift_holder(role) == node)
            return role;
    }
    return SIFT_ROLES;
}

SIFT_INLINE unsigned sift_retired(void) {
    return SIFT_MISSIONS ? sift_node()->config.retired : 0;
}

#define SIFT_ROLE_NIBBLES ((1ull << 4 * SIFT_ROLES) - 1)
#define SIFT_HALVES(nibbles) {(uint32_t)(nibbles), (uint32_t)((nibbles) >> 32)}

/* No accusation, and a mission's first configuration: role k on node k, and no suspects. */
static const sift_report sift_quiet_report = {
    .config = {.holders = SIFT_HALVES(0x876543210ull & SIFT_ROLE_NIBBLES), .suspects = SIFT_HALVES(SIFT_ROLE_NIBBLES)}};

SIFT_COLD void sift_start_mission(void) {
    sift_memory *node = sift_node();
    sift_fill((sift_word *)node, 0, offsetof(sift_memory, previous) / sizeof(sift_word));
    sift_copy(node->previous, sift_initial, SIFT_PREVIOUS_WORDS);
    sift_copy((sift_word *)&node->config, (const sift_word *)&sift_quiet_report.config, SIFT_WORDS(sift_config));
    node->started = true;
}
