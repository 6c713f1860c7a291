// One bit flip in the golden frame, simulated only where it makes a difference. The result is exact.
//
// A node is either *live*, and clocked, or *on track*. On track, its flip-flops equal the golden run's, and so do its
// memory words, except for a list of state differences that it has not read yet. Such a node costs nothing to simulate,
// and sends what the golden run sent. It becomes live, from the previous checkpoint, just as it is about to read one of
// those differences, or a word of its data file that a live node has changed. A live node is put back on track at any
// checkpoint at which its flip-flops equal the golden run's again.
//
// That reasoning needs the frame to end when the golden one did, with every node quiet, and the clock signals to come
// at their golden times. A trial that breaks one of these is simulated in full.
#pragma once
#include "golden.h"

class Trials {
  public:
    Trials(Cluster &cluster, const GoldenRun &golden)
        : nodes(cluster.nodes), setup(cluster.setup), golden(golden), statuses(setup.nodes) {
        for (const Flop &flop : FLOPS)
            std::memset(reinterpret_cast<char *>(flop_mask) + flop.offset, 0xFF, flop.size);
    }

    // Gives false if the trial has to be simulated in full.
    bool run(const Injection &flip, std::vector<uint32_t> &records) {
        if (!golden.ends_quiet || flip.cycle < golden.clocks_read || flip.cycle >= golden.last)
            return false;
        start(flip);
        while (cycle < golden.last) {
            if (!advance())
                return false;
        }
        records = golden.records;
        for (Node &node : nodes) {
            if (!collect(node, &records[node.number * setup.outbox]))
                return false;
        }
        return true;
    }

  private:
    struct StateDifference {
        FaultSite site;
        uint32_t index, value;
        Cycle until; // its next access
    };

    struct NodeStatus {
        bool live;
        size_t checkpoint; // live: the next one
        Cycle wakes;       // on track: the edge at which it first reads one of its differences
        std::vector<StateDifference> differences;
    };

    static constexpr size_t REGISTERS_AT = CORE_WORDS - 32;

    std::deque<Node> &nodes;
    const Setup &setup;
    const GoldenRun &golden;
    std::vector<NodeStatus> statuses;
    std::vector<uint32_t> mailboxes; // what every fault-free data file holds now, but for the clock words
    std::vector<MailboxWord>::const_iterator send, read; // the golden run's next broadcast and next read
    uint32_t flop_mask[REGISTERS_AT] = {};
    Cycle cycle = 0;

    static std::vector<MailboxWord>::const_iterator from(const std::vector<MailboxWord> &list, Cycle cycle) {
        return std::partition_point(list.begin(), list.end(),
                                    [&](const MailboxWord &item) { return item.cycle < cycle; });
    }

    void start(const Injection &flip) {
        cycle = flip.cycle;
        mailboxes = golden.mailboxes;
        for (send = golden.sends.begin(); send != golden.sends.end() && send->cycle < cycle; ++send)
            mailboxes[send->index] = send->value;
        read = from(golden.reads, cycle);
        for (NodeStatus &status : statuses)
            status.live = false, status.wakes = NEVER, status.differences.clear();
        revive(nodes[flip.node]);
        nodes[flip.node].inject(flip);
    }

    // Runs to the next event. Gives false if a clock signal is sent.
    bool advance() {
        for (Node &node : nodes) {
            NodeStatus &status = statuses[node.number];
            if (status.live && next_checkpoint(node) == cycle)
                status.live = !rejoins(node, golden.state(node, status.checkpoint++));
            if (!status.live && status.wakes == cycle)
                revive(node);
        }
        for (; read != golden.reads.end() && read->cycle == cycle; ++read) {
            if (!statuses[read->node].live && mailboxes[read->index] != read->value)
                revive(nodes[read->node]);
        }

        Lines lines;
        for (; send != golden.sends.end() && send->cycle == cycle; ++send) {
            if (!statuses[send->node].live)
                lines.drive(send->node, send->index % setup.mailbox, send->value);
        }
        for (Node &node : nodes) {
            if (statuses[node.number].live)
                node.offer(lines);
        }
        for (unsigned senders = lines.valid; senders; senders &= senders - 1) {
            unsigned sender = __builtin_ctz(senders);
            if (!lines.word[sender])
                return false;
            if (lines.word[sender] < setup.mailbox)
                mailboxes[sender * setup.mailbox + lines.word[sender]] = lines.data[sender];
        }

        Cycle until = golden.last;
        until = send == golden.sends.end() ? until : std::min(until, send->cycle);
        until = read == golden.reads.end() ? until : std::min(until, read->cycle);
        ActiveSet active;
        for (Node &node : nodes) {
            const NodeStatus &status = statuses[node.number];
            until = std::min(until, status.live ? next_checkpoint(node) : status.wakes);
            Cycle due = !status.live ? NEVER : lines.valid ? cycle : node.due();
            if (due <= cycle)
                active.add(node, cycle);
            else
                until = std::min(until, due);
        }
        cycle = active.run(cycle, until, lines);
        HostLink::progress(1);
        return true;
    }

    Cycle next_checkpoint(const Node &node) const {
        const std::vector<Cycle> &all = golden.tracks[node.number].checkpoints;
        return statuses[node.number].checkpoint < all.size() ? all[statuses[node.number].checkpoint] : NEVER;
    }

    // Replays the golden run from the checkpoint before this edge, and then puts in what differs from it.
    void revive(Node &node) {
        NodeStatus &status = statuses[node.number];
        const std::vector<Cycle> &all = golden.tracks[node.number].checkpoints;
        status.checkpoint = std::upper_bound(all.begin(), all.end(), cycle) - all.begin();
        node.restore(golden.state(node, status.checkpoint - 1));
        node.cycle = all[status.checkpoint - 1];
        HostLink::progress(std::min(cycle - node.cycle, golden.spacing));
        for (auto next = from(golden.sends, node.cycle);;) {
            Cycle edge = std::min(node.due(), next == golden.sends.end() ? NEVER : next->cycle);
            node.catch_up(std::min(edge, cycle));
            if (edge >= cycle)
                break;
            if (next == golden.sends.end() || next->cycle != edge) {
                node.tick();
                continue;
            }
            Lines lines;
            for (; next != golden.sends.end() && next->cycle == edge; ++next)
                lines.drive(next->node, next->index % setup.mailbox, next->value);
            node.tick(lines);
        }
        for (unsigned sender = 0; sender < setup.nodes; sender++)
            std::copy_n(mailboxes.data() + sender * setup.mailbox + 1, setup.mailbox - 1, node.mailbox(sender) + 1);
        for (const StateDifference &difference : status.differences) {
            if (difference.until < cycle) // it has been overwritten
                continue;
            uint32_t flipped = node.word(difference.site, difference.index) ^ difference.value;
            node.inject({0, cycle, uint8_t(node.number), difference.site, FaultModel::FLIP, difference.index, flipped});
        }
        status.live = true;
    }

    // Whether a live node can go back on track at this checkpoint. If so, its state differences have been listed.
    bool rejoins(Node &node, const uint32_t *state) {
        if (node.m.asleep_o) // the golden one is awake
            return false;
        uint32_t core[REGISTERS_AT], flop_differences = 0;
        std::memcpy(core, static_cast<const void *>(&node.m), sizeof core);
        for (size_t i = 0; i < REGISTERS_AT; i++)
            flop_differences |= (core[i] ^ state[i]) & flop_mask[i];
        if (flop_differences)
            return false;

        NodeStatus &status = statuses[node.number];
        status.differences.clear();
        status.wakes = NEVER;
        // Lists a difference. Gives false if one is read before the next checkpoint: the node would then have to be
        // revived from this checkpoint again, so it may as well stay live.
        auto note_difference = [&](FaultSite site, uint32_t index) {
            const Access *next = golden.next_access(node.number, site, index, cycle);
            status.differences.push_back({site, index, node.word(site, index), next ? next->cycle : NEVER});
            status.wakes = next && !next->write ? std::min(status.wakes, next->cycle) : status.wakes;
            return status.wakes - cycle > golden.spacing;
        };
        state += REGISTERS_AT;
        for (auto [site, words] :
             {std::pair{FaultSite::REGISTERS, 32u}, {FaultSite::RAM, setup.ram}, {FaultSite::OUTBOX, setup.outbox}}) {
            const uint32_t *own = &node.word(site, 0);
            for (uint32_t block = 0; block < words; block += 64) {
                uint32_t end = std::min(block + 64, words);
                if (!std::memcmp(own + block, state + block, 4 * (end - block)))
                    continue;
                for (uint32_t i = block; i < end; i++) {
                    if (own[i] != state[i] && !note_difference(site, i))
                        return false;
                }
            }
            state += words;
        }
        for (auto [index, original] : node.modified_code) {
            if (!note_difference(FaultSite::CODE, index))
                return false;
        }
        for (unsigned sender = 0; sender < setup.nodes; sender++, state += setup.mailbox) {
            const uint32_t *own = node.mailbox(sender);
            if (own[0] != state[0] ||
                !std::equal(own + 1, own + setup.mailbox, mailboxes.data() + sender * setup.mailbox + 1))
                return false;
        }
        return true;
    }

    // Turns the golden record into this trial's. Gives false if the node has not ended the frame quietly and on time.
    bool collect(Node &node, uint32_t *record) {
        const NodeStatus &status = statuses[node.number];
        if (status.live) {
            node.catch_up(cycle);
            std::copy_n(&node.word(FaultSite::OUTBOX, 0), setup.outbox, record);
            return node.due() > cycle && node.m.time_o == golden.tracks[node.number].end_time;
        }
        for (const StateDifference &difference : status.differences) {
            if (difference.site == FaultSite::OUTBOX && difference.until == NEVER)
                record[difference.index] = difference.value;
        }
        return true;
    }
};
