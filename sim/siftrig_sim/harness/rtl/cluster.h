// Nodes wired as hdl/sift_cluster.sv wires them, and the host's part in a frame.
//
// In each frame the host fills the inboxes, rings the doorbell, runs the nodes until a majority of their timers has
// passed the frame's end, and collects the outboxes. The timers stand still while the host reads and writes. A quiet
// node (asleep, with nothing to send or receive) is not clocked at all.
#pragma once
#include <deque>

#include "node.h"

namespace rtl {

// Sees each node at the start of the frame, and before each edge at which it is clocked.
struct Observer {
    virtual void begin(Node &node) = 0;
    virtual void before(Node &node) = 0;

  protected:
    ~Observer() = default;
};

class Cluster {
  public:
    const Setup setup;
    std::deque<Node> nodes;

    Cluster(const Setup &given, const Words &code) : setup(given) {
        for (unsigned n = 0; n < setup.nodes; n++)
            nodes.emplace_back(setup, n);
        for (uint32_t i = 0; i < code.size(); i++) {
            host_cycle(SIFT_AREA_CODE + 4 * i, &code[i], 0);
            HostLink::progress(setup.nodes);
        }
        host_done();
        for (Node &node : nodes)
            node.m.rst_ni = 1, node.inputs_changed();
        for (uint64_t cycle = 0; !nodes[0].m.asleep_o; cycle++) {
            if (cycle > 10000 + 64 * uint64_t(setup.ram))
                throw Failure{"the nodes did not boot"};
            for (Node &node : nodes)
                node.tick();
            HostLink::progress(setup.nodes);
        }
        clean = save();
    }

    // The cluster's whole state. It is valid only between frames.
    Words save() {
        Words state(setup.nodes * nodes[0].state_words());
        for (Node &node : nodes)
            node.save(&state[node.number * node.state_words()]);
        return state;
    }

    void restore(const Words &state) {
        for (Node &node : nodes)
            node.restore(&state[node.number * node.state_words()]);
    }

    // Runs one frame, and appends to `results`. `inboxes` holds node 0's inbox, then node 1's, and so on.
    void run(uint32_t row, const Frame &frame, const uint32_t *inboxes, Injections injections, Results &results,
             Observer *observer = nullptr) {
        if (frame.tag == 1)
            restore(clean);
        for (uint32_t i = 0; i < setup.inbox; i++)
            host_cycle(SIFT_AREA_INBOX + 4 * i, inboxes + i, setup.inbox);
        host_cycle(SIFT_AREA_DOORBELL, inboxes, 0);
        host_done();

        for (Node &node : nodes)
            node.cycle = 0, node.set_rate(frame.rates[node.number]);
        play(row, frame.tag * setup.period, injections.first, injections.last, results, observer);
        for (Node &node : nodes)
            node.set_rate(0);

        size_t first = results.records.size();
        results.records.resize(first + setup.nodes * setup.outbox);
        for (uint32_t i = 0; i < setup.outbox; i++) {
            host_cycle(SIFT_AREA_OUTBOX + 4 * i, inboxes, 0);
            for (Node &node : nodes)
                results.records[first + node.number * setup.outbox + i] = node.m.host_rdata_o;
        }
        host_done();
        HostLink::progress(setup.nodes * (setup.inbox + setup.outbox));
    }

  private:
    Words clean; // the state after booting

    Lines bus() const {
        Lines lines;
        for (const Node &node : nodes)
            node.offer(lines);
        return lines;
    }

    void host_cycle(uint32_t address, const uint32_t *data, size_t stride) {
        Lines lines = bus();
        for (Node &node : nodes) {
            node.m.host_valid_i = 1, node.m.host_addr_i = address >> 2,
            node.m.host_wdata_i = data[node.number * stride];
            node.inputs_changed();
            node.tick(lines);
        }
    }

    void host_done() {
        for (Node &node : nodes)
            node.m.host_valid_i = 0, node.inputs_changed();
    }

    void play(uint32_t row, uint32_t end_ticks, const Injection *injection, const Injection *last_injection,
              Results &results, Observer *observer) {
        const Cycle cap = 2 * setup.period; // in case the majority never gets there
        std::vector<Injection> stuck;
        unsigned passed = 0, always_clocked = 0; // masks of nodes; one with a stuck timer bit can't skip edges
        uint8_t states[MAX_NODES] = {};
        EndState end_states[MAX_NODES] = {};
        const size_t first_change = results.changes.size();
        for (Node &node : nodes) {
            if (observer)
                observer->begin(node);
        }

        Cycle cycle = 0;
        for (;;) {
            for (; injection != last_injection && injection->cycle == cycle; injection++) {
                nodes[injection->node].catch_up(cycle);
                results.landed.push_back(nodes[injection->node].inject(*injection));
                if (injection->effect != FaultModel::FLIP) {
                    stuck.push_back(*injection);
                    always_clocked |= (injection->store == FaultSite::FLOPS && injection->index == TIME_FLOP)
                                      << injection->node;
                }
            }
            Cycle until = injection != last_injection ? std::min(injection->cycle, cap) : cap;
            for (Node &node : nodes) {
                Cycle passes = passed >> node.number & 1 ? NEVER : node.reaches(end_ticks);
                if (passes <= cycle)
                    passed |= 1u << node.number;
                else
                    until = std::min(until, passes);
            }
            if (2 * unsigned(__builtin_popcount(passed)) > setup.nodes || cycle >= cap)
                break;

            Lines lines = bus();
            ActiveSet active;
            for (Node &node : nodes) {
                if (node.state() != states[node.number])
                    results.changes.push_back({row, cycle, uint8_t(node.number), states[node.number] = node.state()});
                if (node.m.reboot_o) {
                    EndState &end_state = end_states[node.number];
                    end_state.rebooted = 1;
                    end_state.cause = node.m.NODE(u_guard__DOT__cause_q),
                    end_state.pc = node.m.NODE(u_guard__DOT__pc_q);
                }
                Cycle due = lines.valid || always_clocked >> node.number & 1 ? cycle : node.due();
                if (due <= cycle)
                    active.add(node, cycle);
                else
                    until = std::min(until, due);
            }
            if (active.size && (observer || !stuck.empty()))
                until = cycle + 1;
            if (observer) {
                for (Node *node : active)
                    observer->before(*node);
            }
            cycle = active.run(cycle, until, lines);
            HostLink::progress(setup.nodes + stuck.size());
            for (const Injection &held : stuck)
                nodes[held.node].apply(held);
        }

        results.landed.resize(results.landed.size() + (last_injection - injection)); // due after the frame's end
        for (Node &node : nodes) {
            node.catch_up(cycle);
            if (states[node.number])
                results.changes.push_back({row, cycle, uint8_t(node.number), 0});
            end_states[node.number].time = node.m.time_o, end_states[node.number].cycle = cycle;
            results.end_states.push_back(end_states[node.number]);
        }
        std::stable_sort(results.changes.begin() + first_change, results.changes.end(),
                         [](const StateChange &a, const StateChange &b) { return a.node < b.node; });
    }
};

} // namespace rtl
