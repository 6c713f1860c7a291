// The fault-free run of one frame on the model: each word's uses, and checkpoints from which a trial can start.
#pragma once
#include <numeric>
#include <utility>

#include "../model/cluster.h"

class GoldenRun final : public model::Observer {
  public:
    // The next use of a word, if there is one.
    struct NextUse {
        Cycle cycle = NEVER;
        Use use = Use::WRITE;
    };

    struct Track {
        std::vector<model::NodeState> checkpoints; // without their `sends`
        std::vector<uint32_t> sent;                // for each checkpoint, how many words had been sent
        std::vector<Send> sends;
        std::vector<uint64_t> uses; // by word, then by cycle, and a read before a write
        std::vector<Cycle> listens;
        std::vector<std::pair<Cycle, uint32_t>> launches;
        Cycle next_checkpoint = 0;
        bool was_asleep = false;
    };

    std::vector<Track> tracks;
    Words records;
    model::Snapshot after;
    bool ends_quiet = true;

    GoldenRun(model::Cluster &cluster, const model::Snapshot &before, const Frame &frame, const uint32_t *inboxes,
              uint64_t busy_cycles)
        : cluster(cluster) {
        // Restoring a node costs as much as a cycle for each four words; and a frame's checkpoints must fit in 64 MiB.
        const uint64_t words = cluster.nodes[0].map.code;
        spacing = std::max<uint64_t>({512, words / 2, busy_cycles * words >> 24});
        cluster.run_from([&] { cluster.restore(before); }, false, frame, inboxes, {}, this);
        cluster.collect(records);
        cluster.save(after);
    }

    size_t bytes() const {
        size_t total = 0;
        for (const Track &track : tracks)
            total += 8 * (track.uses.size() + track.launches.size()) + 12 * track.sends.size() +
                     4 * (track.checkpoints.size() + 1) * after[0].words.size();
        return total;
    }

    NextUse next_use(unsigned node, uint32_t word, Cycle cycle) const {
        const std::vector<uint64_t> &uses = tracks[node].uses;
        const uint64_t *at = uses.data(), wanted = packed(word, cycle, Use(0));
        for (size_t count = uses.size(); count > 1; count -= count / 2) // without branches, which would be random
            at += at[count / 2 - 1] < wanted ? count / 2 : 0;
        return *at >> WORD_SHIFT == word ? NextUse{Cycle(*at >> 2), Use(*at & 3)} : NextUse{};
    }

    std::vector<Access> accesses() const {
        std::vector<Access> all;
        for (const Track &track : tracks) {
            std::for_each(track.uses.begin(), track.uses.end() - 1, [&](uint64_t use) {
                const model::Map &map = cluster.nodes[0].map;
                const uint32_t word = use >> WORD_SHIFT;
                const FaultSite site = word >= map.code        ? FaultSite::CODE
                                       : word >= map.data_file ? FaultSite::DATAFILE
                                       : word >= map.ram       ? FaultSite::RAM
                                                               : FaultSite::REGISTERS;
                all.push_back({Cycle(use >> 2), word - map.at(site, 0), uint8_t(&track - tracks.data()), site});
            });
        }
        return all;
    }

    // The instruction that a node is executing at an edge, or has executed last.
    uint32_t pc_at(unsigned node, Cycle cycle) const {
        const auto &all = tracks[node].launches;
        auto later = std::partition_point(all.begin(), all.end(), [&](auto &launch) { return launch.first < cycle; });
        return all.empty() ? 0 : (later == all.begin() ? later : later - 1)->second;
    }

    // The one that it starts next.
    uint32_t pc_after(unsigned node, Cycle cycle) const {
        const auto &all = tracks[node].launches;
        auto later = std::partition_point(all.begin(), all.end(), [&](auto &launch) { return launch.first < cycle; });
        return later == all.end() ? 0 : later->second;
    }

    // The first edge, from this one on, at which something that another node does could reach this node.
    Cycle next_listen(unsigned node, Cycle cycle) const {
        const std::vector<Cycle> &all = tracks[node].listens;
        auto found = std::lower_bound(all.begin(), all.end(), cycle);
        return found == all.end() ? NEVER : *found;
    }

    // Puts a node at its last checkpoint that is not after this edge.
    void rewind(model::Node &node, Cycle cycle) const {
        const Track &track = tracks[node.number];
        auto later = std::partition_point(track.checkpoints.begin(), track.checkpoints.end(),
                                          [&](const model::NodeState &state) { return state.progress.cycle <= cycle; });
        later[-1].restore(node);
        node.sends.assign(track.sends.data(), track.sends.data() + track.sent[later - track.checkpoints.begin() - 1]);
    }

  private:
    static constexpr unsigned WORD_SHIFT = 34;

    model::Cluster &cluster;
    Cycle spacing; // busy cycles between checkpoints

    static uint64_t packed(uint32_t word, Cycle cycle, Use use) {
        return uint64_t(word) << WORD_SHIFT | uint64_t(cycle) << 2 | unsigned(use);
    }

    void begin() override {
        tracks.assign(cluster.setup.nodes, {});
        for (const model::Node &node : cluster.nodes)
            visit(node);
    }

    void access(const model::Node &node, uint32_t word, Cycle cycle, Use use) override {
        tracks[node.number].uses.push_back(packed(word, cycle, use));
    }

    void launch(const model::Node &node, Cycle cycle, uint32_t pc) override {
        tracks[node.number].launches.emplace_back(cycle, pc);
    }

    void listen(const model::Node &node, Cycle cycle) override { tracks[node.number].listens.push_back(cycle); }

    Cycle visit(const model::Node &node) override {
        Track &track = tracks[node.number];
        const Cycle cycle = node.progress.cycle;
        const bool asleep = node.core.asleep, was_asleep = std::exchange(track.was_asleep, asleep);
        if (!asleep && was_asleep) {
            track.next_checkpoint = cycle + spacing;
        } else if (asleep ? !was_asleep : cycle >= track.next_checkpoint) {
            model::NodeState &state = track.checkpoints.emplace_back();
            state.save(node);
            track.sent.push_back(std::exchange(state.sends, {}).size());
            track.next_checkpoint = cycle + spacing;
        }
        return asleep ? NEVER : track.next_checkpoint;
    }

    void end(Cycle) override {
        for (const model::Node &node : cluster.nodes) {
            Track &track = tracks[node.number];
            track.sends = node.sends;
            ends_quiet &= node.due() == NEVER;
            sort_by_word(track.uses, node.map.end);
        }
    }

    // Each word's uses are in order already. A last entry makes every search find something.
    static void sort_by_word(std::vector<uint64_t> &uses, uint32_t words) {
        std::vector<uint32_t> first(words + 1);
        for (uint64_t use : uses)
            first[(use >> WORD_SHIFT) + 1]++;
        std::partial_sum(first.begin(), first.end(), first.begin());
        std::vector<uint64_t> sorted(uses.size() + 1, UINT64_MAX);
        for (uint64_t use : uses)
            sorted[first[use >> WORD_SHIFT]++] = use;
        uses = std::move(sorted);
    }
};
