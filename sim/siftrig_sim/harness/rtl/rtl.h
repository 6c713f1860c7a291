// The Verilated cluster, as the rest of the harness sees it. It is compiled apart, since it needs other options.
#pragma once
#include <memory>

#include "../model/state.h"

namespace rtl {

// A frame's fault-free run, with checkpoints.
struct GoldenRun {
    Frame frame;
    Words inboxes, records, before, after;
    struct Track {
        std::vector<Cycle> checkpoints;
        Words states;
    } tracks[MAX_NODES];

    size_t bytes() const {
        size_t words = before.size() + after.size();
        for (const Track &track : tracks)
            words += track.states.size();
        return 4 * words;
    }
};

// A node of the model, which takes over from the RTL.
struct Successor {
    model::Core &core;
    model::Progress &progress;
    const model::Map &map;
    Words &words;
    std::vector<Send> &sends;
};

class Simulator {
  public:
    static std::unique_ptr<Simulator> make(const Setup &setup, const Words &code);
    static bool is_timer(const Injection &injection);
    virtual ~Simulator() = default;

    // Runs the next frame, and appends to `results`. `inboxes` holds node 0's inbox, then node 1's, and so on.
    virtual void run(uint32_t row, const Frame &frame, const uint32_t *inboxes, Injections injections,
                     Results &results) = 0;

    // Makes the next frame the one after this.
    virtual void go_on_from(const GoldenRun &golden) = 0;

    // Runs the next frame, and records it.
    virtual GoldenRun record(const Frame &frame, const uint32_t *inboxes, uint64_t busy_cycles) = 0;

    // Simulates a flip of a flip-flop in the whole cluster, and appends the records.
    virtual void run_trial(const GoldenRun &golden, const Injection &flip, Words &records) = 0;

    // Simulates such a flip in its own node, until that is in a state that the model has, and gives the state to a
    // successor that has been run as far as the flip. `sends` has what each node sent in the golden run. It gives false
    // if the node did not get there before it could have heard the others' answer to the flip.
    virtual bool hand_over(const GoldenRun &golden, const std::vector<Send> *const *sends, const Injection &flip,
                           Successor to) = 0;
};

} // namespace rtl
