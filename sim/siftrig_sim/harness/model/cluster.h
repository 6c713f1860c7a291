// Modelled nodes, and the host's part in a frame. It gives what rtl/cluster.h gives, to the cycle.
#pragma once
#include "node.h"

namespace model {

// A node's state between two edges.
struct NodeState {
    Core core;
    Progress progress;
    Words words; // less the code
    std::vector<Send> sends;
    std::vector<std::pair<uint32_t, uint32_t>> code; // the words that differ from the image

    void save(const Node &node) {
        core = node.core, progress = node.progress, sends = node.sends;
        words.assign(node.words.begin(), node.words.begin() + node.map.code);
        code.clear();
        for (uint32_t word : node.modified_code)
            code.emplace_back(word, node.words[word]);
    }

    void restore(Node &node) const {
        node.core = core, node.progress = progress, node.sends = sends;
        std::copy(words.begin(), words.end(), node.words.begin());
        node.reload_code();
        for (auto [word, value] : code)
            node.set_word(word, value);
    }
};

using Snapshot = std::vector<NodeState>;

class Cluster {
  public:
    const Setup setup;
    std::deque<Node> nodes;

    Cluster(const Setup &given, const Words &code) : setup(given), image(code) {
        for (unsigned n = 0; n < setup.nodes; n++)
            peers[n] = &nodes.emplace_back(setup, n, image, peers);
        for (Cycle cycle = 1; !nodes[0].core.asleep; cycle++) {
            if (cycle > 10000 + 64 * uint64_t(setup.ram))
                throw Failure{"the nodes did not boot"};
            for (Node &node : nodes)
                node.advance(cycle);
        }
        renumber(nullptr);
        save(clean);
    }
    Cluster(const Cluster &) = delete;

    void save(Snapshot &to) const {
        to.resize(setup.nodes);
        for (const Node &node : nodes)
            to[node.number].save(node);
    }

    void restore(const Snapshot &from) {
        for (Node &node : nodes)
            from[node.number].restore(node);
    }

    // The state in which a frame starts, if the frame before it ended in `after`.
    const Snapshot &start_of(const Frame &frame, const Snapshot &after) const { return frame.tag == 1 ? clean : after; }

    // Runs the next frame, and appends to `results`. `inboxes` holds node 0's inbox, then node 1's, and so on.
    void run(uint32_t row, const Frame &frame, const uint32_t *inboxes, Injections injections, Results &results,
             Observer *observer = nullptr) {
        if (frame.tag != 1)
            save(last);
        run_from([&] { restore(start_of(frame, last)); }, frame.tag != 1, frame, inboxes, injections, observer);
        results.landed.insert(results.landed.end(), landed.begin(), landed.end());
        for (Node &node : nodes) {
            for (StateChange change : node.changes)
                change.row = row, results.changes.push_back(change);
            results.end_states.push_back(node.end_state);
        }
        collect(results.records);
    }

    // Plays a frame from the state that `set_up` makes. It is called for each attempt, but the first if that is
    // `ready`.
    template <class SetUp>
    void run_from(SetUp set_up, bool ready, const Frame &frame, const uint32_t *inboxes, Injections injections = {},
                  Observer *observer = nullptr) {
        for (bool in_step : {false, true}) {
            if (in_step || !ready)
                set_up();
            fill_inboxes(inboxes);
            renumber(frame.rates);
            for (Node &node : nodes) {
                node.progress.frame_end = frame.tag * setup.period;
                node.progress.passes = node.reaches(node.progress.frame_end);
            }
            if (play(injections, in_step, observer))
                return;
        }
    }

    // Runs from where each node is to the frame's end. A node that sets its timer can bring that end forward, to before
    // where another has run ahead to. Then this gives false, and the frame must be played again, `in_step`.
    bool play(Injections injections, bool in_step, Observer *observer = nullptr) {
        landed.assign(injections.last - injections.first, false);
        for (Node &node : nodes)
            node.observer = observer, node.changes.clear(), node.end_state = {};
        if (observer)
            observer->begin();
        const Injection *next = injections.first;
        Cycle end;
        for (Cycle reached = 0;;) {
            for (; next != injections.last && next->cycle == reached; next++)
                landed[next - injections.first] = nodes[next->node].inject(*next);
            if ((end = frame_end()) <= reached)
                break;
            Cycle limit = next != injections.last ? std::min(next->cycle, end) : end;
            for (const Node &node : nodes) {
                if (in_step && node.due() < limit)
                    limit = node.due() + 1;
            }
            reached = run_to(limit) ? limit : reached;
        }
        const bool exact = std::all_of(nodes.begin(), nodes.end(), [&](const Node &node) {
            return node.progress.cycle == end || (node.core.asleep && node.progress.sleeps < end);
        });
        for (Node &node : nodes) {
            node.progress.cycle = end;
            node.receive_all(end);
            node.observer = nullptr, node.stuck.clear();
            if (!node.changes.empty() && node.changes.back().state)
                node.changes.push_back({0, end, uint8_t(node.number), 0});
            node.end_state.time = node.time(end), node.end_state.cycle = end;
        }
        if (observer && exact)
            observer->end(end);
        return exact;
    }

    // Runs every node to `limit` at least. It gives false, and stops, if one moves the frame's end.
    bool run_to(Cycle limit) {
        for (bool waiting = true; waiting;) {
            waiting = false;
            for (unsigned n = 0; n < setup.nodes; n++) {
                if (peers[n]->advance(limit))
                    return false;
                waiting |= peers[n]->progress.cycle < limit;
            }
        }
        return true;
    }

    // Takes the records of the frame that has been played, and appends them.
    void collect(Words &records) {
        renumber(nullptr);
        const size_t first = records.size();
        records.resize(first + setup.nodes * setup.outbox);
        host_edges(setup.outbox, true, [&](Node &node, uint32_t from, uint32_t count) {
            uint32_t *outbox = &node.words[node.map.outbox + from];
            std::copy_n(outbox, count, &records[first + node.number * setup.outbox + from]);
            std::fill_n(outbox, count, 0);
        });
        renumber(nullptr);
        HostLink::progress(16 + nodes[0].map.code / 256);
    }

  private:
    const Words image;
    Node *peers[MAX_NODES] = {};
    Snapshot clean, last; // after booting, and after the frame before this one
    std::vector<uint8_t> landed;

    // When a majority of the timers has passed it, or else after two periods.
    Cycle frame_end() const {
        Cycle passes[MAX_NODES];
        for (unsigned n = 0; n < setup.nodes; n++) {
            unsigned at = n;
            for (; at && passes[at - 1] > peers[n]->progress.passes; at--)
                passes[at] = passes[at - 1];
            passes[at] = peers[n]->progress.passes;
        }
        return std::min(passes[setup.nodes / 2], 2 * setup.period);
    }

    // The timers stand still if there are no `rates`, as they do in the host's turn.
    void renumber(const uint64_t *rates) {
        for (Node &node : nodes)
            node.receive_all(node.progress.cycle);
        for (Node &node : nodes)
            node.renumber(rates ? rates[node.number] : 0);
    }

    void fill_inboxes(const uint32_t *inboxes) {
        host_edges(setup.inbox, false, [&](Node &node, uint32_t from, uint32_t count) {
            std::copy_n(inboxes + node.number * setup.inbox + from, count, &node.words[node.map.inbox + from]);
        });
        for (Node &node : nodes)
            node.ring();
    }

    // The host moves a word an edge. Only a faulty node is still awake to see that; the others take all at once.
    template <class Move> void host_edges(uint32_t count, bool collects, Move move) {
        Node *awake[MAX_NODES], **last_awake = awake;
        for (Node &node : nodes) {
            if (node.due() == NEVER)
                move(node, 0, count), node.progress.cycle = count;
            else
                *last_awake++ = &node;
        }
        for (uint32_t word = 0; word < count && last_awake != awake; word++) {
            std::for_each(awake, last_awake, [&](Node *node) {
                node->collecting = collects ? word : NEVER;
                node->advance(word + 1);
                node->collecting = NEVER;
                move(*node, word, 1);
            });
        }
    }
};

} // namespace model
