// Follows flips past the ends of their frames, through the frames of a flight.
//
// What is left of an upset is kept as its differences from the fault-free cluster. A frame that reads none of those is
// the fault-free frame, less any differences that it overwrites. So an upset is simulated only in the frames that read
// it.
#pragma once
#include "trials.h"

class Flight final : model::Observer {
  public:
    // For each upset, how many frames have read it. One more than its allowance, if it was given up.
    Words reads;

    // Each flip is followed through at most its `allowance` of frames that read it.
    Flight(Trials &trials, const std::vector<Injection> &flips, Words allowances)
        : reads(flips.size()), cluster(trials.cluster), map(cluster.nodes[0].map), allowances(std::move(allowances)),
          upsets(flips.size()), watchers(size_t(cluster.setup.nodes) * map.end) {
        for (uint32_t id = 0; id < flips.size(); id++) {
            Injection flip = flips[id];
            Upset &upset = upsets[id];
            const GoldenRun &golden = trials.golden(upset.frame = flip.row);
            const auto [cycle, use] = trials.first_use(golden, flip);
            if (use != Use::WRITE) {
                flip.cycle = cycle;
                if (trials.simulate(golden, flip, upset.records))
                    find_differences(upset, golden.after);
                else // it ended on the RTL, and is given up
                    reads[id] = this->allowances[id] + 1;
            } else if (cycle == NEVER) {
                upset.words.push_back({flip.node * map.end + map.at(flip.store, flip.index), uint32_t(flip.mask)});
            }
            if (upset.words.empty() && upset.cores.empty())
                upset = {};
            else
                waiting.push_back(id);
        }
        std::stable_sort(waiting.begin(), waiting.end(),
                         [&](uint32_t a, uint32_t b) { return upsets[a].frame > upsets[b].frame; });
    }

    // Runs the next frame, from frame 0 on. For each upset that changes its records, it appends the upset's records
    // of the frame before it, and then those of this one.
    void fly(const Frame &frame, const uint32_t *inboxes, std::vector<Exposure> &exposures, Words &records) {
        for (; !waiting.empty() && upsets[waiting.back()].frame < number; waiting.pop_back())
            watch(waiting.back(), {});
        std::swap(before, after), std::swap(records_before, golden_records);
        const model::Snapshot &start = cluster.start_of(frame, before);
        cluster.run_from([&] { cluster.restore(start); }, false, frame, inboxes, {}, this);
        golden_records.clear();
        cluster.collect(golden_records);
        cluster.save(after);

        for (uint32_t id : due(frame)) {
            Upset &upset = upsets[id];
            if (++reads[id] > allowances[id]) {
                upset = {};
                continue;
            }
            cluster.run_from([&] { cluster.restore(start), apply(upset); }, false, frame, inboxes);
            own_records.clear();
            cluster.collect(own_records);
            if (own_records != golden_records) {
                const Words &last =
                    upset.frame + 1 == number && !upset.records.empty() ? upset.records : records_before;
                exposures.push_back({id, number, reads[id]});
                records.insert(records.end(), last.begin(), last.end());
                records.insert(records.end(), own_records.begin(), own_records.end());
            }
            upset.frame = number, upset.records = own_records;
            std::swap(upset.words, watched);
            find_differences(upset, after);
            watch(id, watched);
        }
        number++;
    }

    // Whether anything is left to follow.
    bool goes_on() const {
        return std::any_of(upsets.begin(), upsets.end(),
                           [](const Upset &upset) { return !upset.words.empty() || !upset.cores.empty(); });
    }

  private:
    struct Difference {
        uint32_t word, mask; // the words are numbered through all the nodes
        bool operator<(const Difference &other) const { return word < other.word; }
    };

    struct CoreDifference {
        unsigned node;
        model::Core core;
        std::vector<Send> sends;
        bool astray; // it is not where the fault-free node is, waiting for the next frame
    };

    struct Upset {
        std::vector<Difference> words; // in order
        std::vector<CoreDifference> cores;
        uint32_t frame = 0; // the last in which it was simulated
        Words records;      // of that frame
        uint32_t due = NEVER;
    };

    struct Watchers {
        Words upsets; // which differ in this word, or did
        uint32_t used = NEVER;
    };

    model::Cluster &cluster;
    const model::Map &map;
    const Words allowances;
    std::vector<Upset> upsets;
    std::vector<Watchers> watchers;
    Words waiting, restless; // upsets whose frames are still to come; and those whose cores differ
    std::vector<std::pair<uint32_t, Use>> first_uses;
    std::vector<Difference> watched;
    model::Snapshot before, after;
    Words records_before, golden_records, own_records;
    uint32_t number = 0;

    void access(const model::Node &node, uint32_t word, Cycle, Use use) override {
        Watchers &some = watchers[node.number * map.end + word];
        if (!some.upsets.empty() && std::exchange(some.used, number) != number)
            first_uses.emplace_back(node.number * map.end + word, use);
    }

    void watch(uint32_t id, const std::vector<Difference> &already) {
        for (const Difference &difference : upsets[id].words) {
            if (!std::binary_search(already.begin(), already.end(), difference))
                watchers[difference.word].upsets.push_back(id);
        }
        if (!upsets[id].cores.empty())
            restless.push_back(id);
    }

    // The upsets that this frame reads. From the others it takes what it has overwritten.
    Words due(const Frame &frame) {
        Words found;
        auto add = [&](uint32_t id) {
            if (std::exchange(upsets[id].due, number) != number)
                found.push_back(id);
        };
        auto find = [&](uint32_t id, uint32_t word) {
            std::vector<Difference> &words = upsets[id].words;
            auto at = std::lower_bound(words.begin(), words.end(), Difference{word, 0});
            return at != words.end() && at->word == word ? at : words.end();
        };
        for (uint32_t id : std::exchange(restless, {}))
            frame.tag == 1 ? restart_cores(upsets[id]) : add(id);
        for (auto [word, use] : first_uses) {
            Words &ids = watchers[word].upsets;
            ids.erase(
                std::remove_if(ids.begin(), ids.end(),
                               [&, word = word](uint32_t id) { return find(id, word) == upsets[id].words.end(); }),
                ids.end());
            if (use != Use::WRITE)
                std::for_each(ids.begin(), ids.end(), add);
        }
        for (auto [word, use] : first_uses) {
            for (uint32_t id : watchers[word].upsets) {
                if (auto at = find(id, word);
                    use == Use::WRITE && upsets[id].due != number && at != upsets[id].words.end())
                    upsets[id].words.erase(at);
            }
        }
        first_uses.clear();
        return found;
    }

    // A new mission starts each CPU from its clean state, where the registers of one that was astray have no meaning.
    void restart_cores(Upset &upset) const {
        for (const CoreDifference &core : std::exchange(upset.cores, {})) {
            auto is_lost = [&](const Difference &difference) {
                return core.astray && difference.word - core.node * map.end < map.ram;
            };
            upset.words.erase(std::remove_if(upset.words.begin(), upset.words.end(), is_lost), upset.words.end());
        }
    }

    void apply(const Upset &upset) {
        for (auto [word, mask] : upset.words) {
            model::Node &node = cluster.nodes[word / map.end];
            node.set_word(word % map.end, node.words[word % map.end] ^ mask);
        }
        for (const CoreDifference &core : upset.cores)
            cluster.nodes[core.node].core = core.core, cluster.nodes[core.node].sends = core.sends;
    }

    void find_differences(Upset &upset, const model::Snapshot &golden) const {
        constexpr uint32_t BLOCK = 64;
        upset.words.clear(), upset.cores.clear();
        for (const model::Node &node : cluster.nodes) {
            const model::NodeState &state = golden[node.number];
            const uint32_t base = node.number * map.end;
            for (uint32_t block = 0; block < map.code; block += BLOCK) {
                const uint32_t end = std::min(block + BLOCK, map.code);
                if (!std::memcmp(&node.words[block], &state.words[block], 4 * (end - block)))
                    continue;
                for (uint32_t word = block; word < end; word++) {
                    if (node.words[word] != state.words[word])
                        upset.words.push_back({base + word, node.words[word] ^ state.words[word]});
                }
            }
            for (uint32_t word : node.modified_code) // a trial has one flip, so these are in order
                upset.words.push_back({base + word, node.words[word] ^ node.original(word)});
            if (std::memcmp(&node.core, &state.core, sizeof node.core) || !node.sends.empty())
                upset.cores.push_back(
                    {node.number, node.core, node.sends, node.due() != NEVER || node.core.pc != state.core.pc});
        }
    }
};
