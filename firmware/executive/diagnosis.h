/* Error reports, diagnosis and reconfiguration, which every node does for itself at the end of each frame of a mission.
 *
 * A node that at least two others accuse for SIFT_RETIRE_AFTER consecutive frames is retired, and a spare takes its
 * role. If the only evidence was its results, the fault may be the version's, so the node is remembered as a suspect:
 * should the role's results be accused again on the next node, the version is blamed, and the suspect is a spare once
 * more.
 *
 * A faulty node can always be one of the two accusers. So a sound node accuses only on evidence that no one faulty node
 * could have made against another sound one.
 *
 * Reports carry the sender's configuration, and each node adopts the majority's. That brings back a node that was
 * reset, or that a two-faced report led astray.
 */
#pragma once
#include "digests.h"

typedef struct {
    unsigned wrong, missing, examined; /* masks of nodes */
} sift_evidence;

/* Of the members in `doubted`, those that are provably faulty. The vote proves nothing, since a faulty node may have
 * pulled it away from a right result. It takes two other results for the same input that the member's does not agree
 * with, for one of those two is a sound node's. Where no other node had a say in the input, a failure is proof too. */
SIFT_COLD unsigned sift_proven_wrong(const sift_source *source, sift_candidates c, unsigned heard, unsigned accepted,
                                     unsigned doubted) {
    sift_digests digests[SIFT_MAX_MEMBERS];
    for (unsigned k = 0; k < c.n; k++)
        digests[k] = heard >> k & 1 ? sift_digests_of(source, k) : (sift_digests){0, 0};
    unsigned failed = ~c.present | (source->block->accept ? ~accepted : 0), proven = source->plain_inputs ? failed : 0;
    for (unsigned k = 0; k < c.n; k++) {
        unsigned witnesses = 0;
        for (unsigned j = 0; j < c.n && doubted >> k & 1; j++)
            witnesses += j != k && c.present >> j & 1 && sift_same_inputs(digests[j], digests[k]) &&
                         !(c.present >> k & 1 && sift_agree(source->type, c.value[j], c.value[k]));
        proven |= witnesses >= 2 ? 1u << k : 0;
    }
    return proven & doubted;
}

/* Without a result there is no telling who is wrong, and only silence is held against a node. Even that is not, in a
 * later round: a two-faced node may have told it that it was not needed. */
SIFT_INLINE void sift_examine(const sift_reading *reading, const sift_poll *poll, bool decided,
                              sift_evidence *evidence) {
    const sift_source *source = reading->source;
    sift_candidates c = poll->results;
    sift_drop_nans(source->type, &c);
    unsigned cleared = decided ? sift_agreeing(source->type, &c, sift_ballot_value(reading)) : poll->heard;
    unsigned missing = ~poll->heard & ((1u << source->block->first) - 1), doubted = poll->heard & ~cleared;
    unsigned wrong = missing | (doubted ? sift_proven_wrong(source, c, poll->heard, poll->accepted, doubted) : 0);
    SIFT_EACH(unsigned k = 0; k < c.n; k++) {
        unsigned node = 1u << sift_holder(k);
        evidence->examined |= (cleared | wrong) >> k & 1 ? node : 0;
        evidence->wrong |= wrong >> k & 1 ? node : 0;
        evidence->missing |= missing >> k & 1 ? node : 0;
    }
}

/* A lying report accuses everybody; junk has a senseless configuration too. */
SIFT_COLD const sift_report *sift_false_report(const sift_report *report, unsigned place, bool junk) {
    sift_report *copy = (sift_report *)sift_scratch + place;
    sift_copy((sift_word *)copy, (const sift_word *)report, SIFT_WORDS(sift_report));
    copy->wrong = copy->missing = 0xFFFF;
    if (junk)
        sift_fill((sift_word *)&copy->config, ~place, SIFT_WORDS(sift_config));
    return copy;
}

SIFT_COLD void sift_send_report(sift_evidence evidence) {
    static const sift_type type = {.words = SIFT_WORDS(sift_report)};
    sift_memory *node = sift_node();
    /* A report is judged a frame after it was sent, so it only counts towards retiring a node that had no result to be
     * judged by; otherwise a fault would seem to last a frame longer than it did. */
    sift_report own = {evidence.wrong | (node->bad_reports & ~evidence.examined), evidence.missing | node->bad_reports,
                       node->config};
    unsigned faults = sift_command()->faults;
    const sift_report *report =
        SIFT_RARELY(faults & SIFT_CORRUPTING) ? sift_false_report(&own, sift_self(), true) : &own;
    sift_send(&type, SIFT_MAILBOX_REPORT, SIFT_HEADER_VALUE, (const sift_word *)report, faults, 0);
}

/* Until anything happens in a mission, a report is just a header, which stands for sift_quiet_report. */
SIFT_INLINE void sift_report_errors(sift_evidence evidence) {
    if (SIFT_RARELY(evidence.wrong | sift_node()->eventful | sift_command()->faults))
        sift_send_report(evidence);
    else
        sift_broadcast()[SIFT_MAILBOX_REPORT] = sift_header(0);
}

SIFT_COLD void sift_retire(unsigned accused, bool hardware) {
    sift_config *config = &sift_node()->config;
    unsigned role = sift_role_of(accused);
    SIFT_ASSERT(accused < SIFT_NODES && !(config->retired >> accused & 1));
    if (role < SIFT_ROLES && !hardware) {
        unsigned suspect = sift_nibble(config->suspects, role);
        if (suspect != SIFT_VACANT) {
            config->blamed |= 1u << role;
            config->retired &= ~(1u << suspect);
            sift_set_nibble(config->suspects, role, SIFT_VACANT);
        }
        if (config->blamed >> role & 1)
            return;
        sift_set_nibble(config->suspects, role, accused);
    }
    config->retired |= 1u << accused;
    if (role < SIFT_ROLES)
        sift_set_nibble(config->holders, role, SIFT_VACANT);
}

/* Gives each vacant role to the lowest spare that nobody is accusing. */
SIFT_COLD void sift_call_spares(void) {
    sift_memory *node = sift_node();
    for (unsigned role = 0; role < SIFT_ROLES; role++)
        for (unsigned spare = 0; spare < SIFT_NODES && sift_holder(role) == SIFT_VACANT; spare++)
            if (!(sift_retired() >> spare & 1) && !node->accused_for[spare] && sift_role_of(spare) == SIFT_ROLES)
                sift_set_nibble(node->config.holders, role, spare);
}

SIFT_COLD void sift_adopt_configuration(const sift_report *const *reports) {
    const sift_word *values[SIFT_NODES];
    sift_candidates configs = {values, SIFT_NODES, 0};
    for (unsigned k = 0; k < SIFT_NODES; k++)
        if (reports[k] && !(sift_retired() >> k & 1)) {
            configs.value[k] = (const sift_word *)&reports[k]->config;
            configs.present |= 1u << k;
        }
    const sift_word *agreed =
        sift_exact_majority(&configs, sift_count(configs.present, SIFT_NODES), SIFT_WORDS(sift_config));
    /* One voice is not enough: it could be the only faulty node's. */
    if (agreed && configs.present & (configs.present - 1))
        sift_copy((sift_word *)&sift_node()->config, agreed, SIFT_WORDS(sift_config));
}

SIFT_INLINE const sift_report *sift_report_from(unsigned sender) {
    const sift_word *message = sift_mailbox(sender) + SIFT_MAILBOX_REPORT;
    if ((message[0] & ~(uint32_t)SIFT_HEADER_VALUE) != sift_header(0))
        return NULL;
    const sift_report *report =
        message[0] & SIFT_HEADER_VALUE ? (const sift_report *)(message + 1) : &sift_quiet_report;
    return SIFT_RARELY(sift_command()->lies) && sift_lie(sender)
               ? sift_false_report(report, sender, sift_lie(sender) > 1)
               : report;
}

SIFT_INLINE bool sift_same_config(const sift_report *report) {
    return report && sift_same((const sift_word *)&report->config, (const sift_word *)&sift_node()->config,
                               SIFT_WORDS(sift_config));
}

/* No node has two roles, and a retired node has none. */
SIFT_COLD bool sift_config_is_valid(void) {
    unsigned taken = sift_retired();
    for (unsigned role = 0; role < SIFT_ROLES; role++) {
        unsigned holder = sift_holder(role);
        if (holder == SIFT_VACANT)
            continue;
        if (holder >= SIFT_NODES || taken >> holder & 1)
            return false;
        taken |= 1u << holder;
    }
    return true;
}

SIFT_COLD void sift_process_reports(void) {
    sift_memory *node = sift_node();
    const sift_report *reports[SIFT_NODES];
    for (unsigned k = 0; k < SIFT_NODES; k++)
        reports[k] = sift_report_from(k);
    sift_adopt_configuration(reports);
    unsigned bad = 0, once = 0, twice = 0, missed_once = 0, missed_twice = 0;
    for (unsigned k = 0; k < SIFT_NODES; k++) {
        if (sift_retired() >> k & 1)
            continue;
        if (!sift_same_config(reports[k])) {
            bad |= 1u << k;
            continue;
        }
        unsigned wrong = reports[k]->wrong & ~(1u << k), missing = reports[k]->missing & ~(1u << k);
        twice |= once & wrong;
        once |= wrong;
        missed_twice |= missed_once & missing;
        missed_once |= missing;
    }
    node->bad_reports = bad;
    twice &= ~sift_retired();
    for (unsigned k = 0; k < SIFT_NODES; k++) {
        node->accused_for[k] = twice >> k & 1 ? node->accused_for[k] + 1 : 0;
        if (node->accused_for[k] >= SIFT_RETIRE_AFTER) {
            node->accused_for[k] = 0;
            sift_retire(k, missed_twice >> k & 1);
        }
    }
    if (sift_retired())
        sift_call_spares();
    SIFT_ASSERT(sift_config_is_valid());
    node->eventful = bad | twice || !sift_same_config(&sift_quiet_report);
}

SIFT_INLINE void sift_diagnose(void) {
    uint32_t any_event = sift_node()->eventful | sift_command()->lies;
    SIFT_EACH(unsigned k = 0; k < SIFT_NODES; k++) {
        any_event |= sift_mailbox(k)[SIFT_MAILBOX_REPORT] ^ sift_header(0);
    }
    if (SIFT_RARELY(any_event))
        sift_process_reports();
    sift_copy(sift_record() + SIFT_RECORD_CONFIG, (const sift_word *)&sift_node()->config, SIFT_WORDS(sift_config));
}
