// Finds the cycles at which an aimed fault can be injected: those of the instructions in a range of addresses.
#pragma once
#include <map>
#include <utility>

#include "node.h"

namespace model {

class AimFinder final : public Observer {
  public:
    std::vector<Stretch> stretches; // by row, aim, node and cycle
    uint32_t row = 0;

    AimFinder(std::vector<Aim> aims, unsigned nodes) : aims(std::move(aims)), tracks(nodes) {}

  private:
    struct Track {
        Cycle fetched = NEVER, launched = NEVER;
        uint32_t pc = 0;
    };

    const std::vector<Aim> aims;
    std::vector<Track> tracks;
    std::map<std::pair<uint32_t, unsigned>, std::vector<Stretch>> found; // by aim and node

    void begin() override {
        found.clear();
        tracks.assign(tracks.size(), {});
    }

    void access(const Node &node, uint32_t, Cycle cycle, Use use) override {
        if (use == Use::FETCH)
            tracks[node.number].fetched = cycle;
    }

    void launch(const Node &node, Cycle cycle, uint32_t pc) override {
        finish(node.number, cycle);
        Track &track = tracks[node.number];
        if (track.fetched != NEVER) // it arrives at the edge after it is asked for
            add(node.number, pc, true, track.fetched + 1, 1);
        track.launched = cycle, track.pc = pc;
    }

    Cycle visit(const Node &node) override {
        if (node.core.asleep)
            finish(node.number, node.progress.sleeps);
        return NEVER;
    }

    void end(Cycle cycle) override {
        for (unsigned node = 0; node < tracks.size(); node++)
            finish(node, cycle);
        for (const auto &[key, some] : found)
            stretches.insert(stretches.end(), some.begin(), some.end());
    }

    void finish(unsigned node, Cycle cycle) {
        if (Cycle launched = std::exchange(tracks[node].launched, NEVER); launched != NEVER)
            add(node, tracks[node].pc, false, launched, cycle - launched);
    }

    void add(unsigned node, uint32_t pc, bool fetch, Cycle start, Cycle length) {
        for (const Aim &aim : aims) {
            if (aim.fetches != fetch || pc < aim.low || pc >= aim.high)
                continue;
            std::vector<Stretch> &some = found[{aim.number, node}];
            if (!some.empty() && some.back().start + some.back().length == start)
                some.back().length += length;
            else
                some.push_back({row, aim.number, start, length, uint8_t(node)});
        }
    }
};

} // namespace model
