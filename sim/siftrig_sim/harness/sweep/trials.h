// Single bit flips in a sweep's workloads. Each is simulated only from where it can make a difference, and exactly.
//
// A flipped word does nothing until it is read, so the flip is made there, and not at all if it is overwritten first.
// Its node starts from the checkpoint before that. Every other node starts from the checkpoint before it next hears
// from the others. All then run on the model; a flip in a flip-flop first runs on the RTL, until the model can take
// over.
#pragma once
#include <map>
#include <optional>
#include <unordered_map>

#include "../rtl/rtl.h"
#include "golden.h"

// Keeps golden runs by frame while there is room. Frames are asked for in order, again and again, so once it is full it
// keeps those that it has, and the latest.
template <class Golden> class GoldenCache {
  public:
    // The latest one that is not after this frame, and its frame.
    std::pair<const Golden *, uint32_t> nearest(uint32_t frame) const {
        auto later = kept.upper_bound(frame);
        return later == kept.begin() ? std::pair<const Golden *, uint32_t>{}
                                     : std::pair{(--later)->second.get(), later->first};
    }

    const Golden &add(uint32_t frame, std::unique_ptr<Golden> golden) {
        if (bytes > MOST_BYTES)
            bytes -= kept[latest]->bytes(), kept.erase(latest);
        bytes += golden->bytes();
        return *(kept[latest = frame] = std::move(golden));
    }

  private:
    static constexpr size_t MOST_BYTES = 96 << 20;

    std::map<uint32_t, std::unique_ptr<Golden>> kept;
    size_t bytes = 0;
    uint32_t latest = 0;
};

class Trials {
  public:
    model::Cluster cluster;

    Trials(const Setup &setup, const Words &code, std::vector<Frame> frames, Words inboxes, std::vector<uint64_t> busy)
        : cluster(setup, code), code(code), frames(std::move(frames)), inboxes(std::move(inboxes)),
          busy(std::move(busy)) {}

    const GoldenRun &golden(uint32_t frame) {
        auto [nearest, at] = goldens.nearest(frame);
        if (nearest && at == frame)
            return *nearest;
        const uint32_t first = first_to_run(frame, nearest, at);
        model::Snapshot before = nearest ? nearest->after : model::Snapshot{};
        cluster.restore(cluster.start_of(frames[first], before));
        for (uint32_t row = first; row < frame; row++) {
            Results unwanted;
            cluster.run(row, frames[row], inboxes_of(row), {}, unwanted);
        }
        cluster.save(before);
        return goldens.add(frame,
                           std::make_unique<GoldenRun>(cluster, before, frames[frame], inboxes_of(frame), busy[frame]));
    }

    // When a flip is first used. One that is not in a word may be used at once.
    GoldenRun::NextUse first_use(const GoldenRun &golden, const Injection &flip) const {
        if (!model::Map::has(flip.store) || !golden.ends_quiet)
            return {flip.cycle, Use::READ};
        return golden.next_use(flip.node, cluster.nodes[0].map.at(flip.store, flip.index), flip.cycle);
    }

    // Tries flips in order, and appends the records that differ from the golden ones, until there are enough of those.
    void run(const std::vector<Injection> &flips, std::vector<Trial> &trials, Words &records) {
        const size_t record_words = cluster.setup.nodes * cluster.setup.outbox;
        std::unordered_map<uint64_t, uint32_t> known; // the flips of one bit between two uses all come to the same
        const GoldenRun *run = nullptr;
        for (size_t i = 0; i < flips.size() && records.size() < MOST_REPLY_WORDS; i++) {
            Injection flip = flips[i];
            if (!i || flip.row != flips[i - 1].row)
                run = &golden(flip.row), known.clear();
            const auto [cycle, use] = first_use(*run, flip);
            Trial &trial = trials.emplace_back(Trial{NEVER, 0, 0, use});
            if (use == Use::WRITE)
                continue;
            flip.cycle = trial.cycle = cycle;
            uint32_t unshared = NEVER;
            uint32_t &record =
                model::Map::has(flip.store) ? known.try_emplace(key(flip), NEVER).first->second : unshared;
            if (record == NEVER) {
                simulate(*run, flip, records);
                const bool differs =
                    !std::equal(run->records.begin(), run->records.end(), records.end() - record_words);
                records.resize(records.size() - (differs ? 0 : record_words));
                record = differs ? records.size() / record_words : 0;
            }
            trial.record = record;
            trial.pc = !record                         ? 0
                       : flip.store == FaultSite::SKIP ? run->pc_after(flip.node, cycle)
                                                       : run->pc_at(flip.node, cycle);
        }
    }

    // Appends the trial's records. Gives whether `cluster` is in the state in which the trial ended.
    bool simulate(const GoldenRun &golden, const Injection &flip, Words &records) {
        const bool on_rtl = flip.store == FaultSite::FLOPS && !rtl::Simulator::is_timer(flip);
        for (bool in_step : {false, true}) {
            for (model::Node &node : cluster.nodes)
                golden.rewind(node, node.number == flip.node || in_step ? flip.cycle
                                                                        : golden.next_listen(node.number, flip.cycle));
            if (on_rtl && !start_on_rtl(golden, flip))
                break;
            if (cluster.play(on_rtl ? Injections{} : Injections{&flip, &flip + 1}, in_step)) {
                cluster.collect(records);
                return true;
            }
        }
        const rtl::GoldenRun &on_the_rtl = rtl_golden(flip.row, golden);
        simulator->run_trial(on_the_rtl, flip, records);
        return false;
    }

  private:
    static constexpr size_t MOST_REPLY_WORDS = 1 << 19;

    const Words code;
    const std::vector<Frame> frames;
    const Words inboxes;
    const std::vector<uint64_t> busy;
    GoldenCache<GoldenRun> goldens;
    GoldenCache<rtl::GoldenRun> rtl_goldens;
    std::unique_ptr<rtl::Simulator> simulator;

    const uint32_t *inboxes_of(uint32_t frame) const {
        return &inboxes[size_t(frame) * cluster.setup.nodes * cluster.setup.inbox];
    }

    // To get to a frame: the start of its mission, or the frame after a golden run in that mission.
    uint32_t first_to_run(uint32_t frame, bool has_nearest, uint32_t nearest) const {
        return std::max(frame + 1 - frames[frame].tag, has_nearest ? nearest + 1 : 0);
    }

    uint64_t key(const Injection &flip) const {
        const model::Map &map = cluster.nodes[0].map;
        const uint64_t word = uint64_t(flip.node) * map.end + map.at(flip.store, flip.index);
        return word << 36 | uint64_t(flip.cycle) << 5 | __builtin_ctzll(flip.mask);
    }

    const rtl::GoldenRun &rtl_golden(uint32_t frame, const GoldenRun &on_the_model) {
        auto [nearest, at] = rtl_goldens.nearest(frame);
        if (nearest && at == frame)
            return *nearest;
        if (!simulator)
            simulator = rtl::Simulator::make(cluster.setup, code);
        if (nearest)
            simulator->go_on_from(*nearest);
        for (uint32_t row = first_to_run(frame, nearest, at); row < frame; row++) {
            Results unwanted;
            simulator->run(row, frames[row], inboxes_of(row), {}, unwanted);
        }
        auto recorded =
            std::make_unique<rtl::GoldenRun>(simulator->record(frames[frame], inboxes_of(frame), busy[frame]));
        if (recorded->records != on_the_model.records)
            throw Failure{"the model and the RTL differ on frame " + std::to_string(frame) + ", without any flip"};
        return rtl_goldens.add(frame, std::move(recorded));
    }

    bool start_on_rtl(const GoldenRun &golden, const Injection &flip) {
        const rtl::GoldenRun &on_the_rtl = rtl_golden(flip.row, golden);
        while (!cluster.run_to(flip.cycle)) {
        }
        model::Node &node = cluster.nodes[flip.node];
        node.receive_all(flip.cycle);
        if (!node.sends.empty() && node.sends.back().lands >= flip.cycle)
            node.sends.pop_back(); // it is still on the line, where the flip may change it
        const std::vector<Send> *sends[MAX_NODES];
        for (unsigned n = 0; n < cluster.setup.nodes; n++)
            sends[n] = &golden.tracks[n].sends;
        return simulator->hand_over(on_the_rtl, sends, flip,
                                    {node.core, node.progress, node.map, node.words, node.sends});
    }
};
