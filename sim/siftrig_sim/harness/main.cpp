// The `hdl` target's simulator. It serves the host's messages, which siftrig_sim/wire.py lists, until the host goes.
#include <optional>

#include "trial.h"

namespace {

// A golden run takes about 100 bytes for each of these.
constexpr uint64_t MOST_GOLDEN_CYCLES = 20'000'000;

std::optional<Cluster> cluster;
std::optional<Golden> golden;

void set_up() {
    auto setup = Link::array<Setup>();
    cluster.emplace(setup[0], Link::array<uint32_t>());
    Link::send(Kind::DONE);
}

Results run_frames(const std::vector<Frame> &frames, const std::vector<uint32_t> &inboxes,
                   const std::vector<Poke> &pokes, Observer *last_frame = nullptr) {
    Results results;
    const Poke *poke = pokes.data(), *end = poke + pokes.size();
    for (uint32_t row = 0; row < frames.size(); row++) {
        const Poke *next = std::find_if(poke, end, [&](const Poke &other) { return other.row != row; });
        const uint32_t *inbox = &inboxes[size_t(row) * cluster->setup.nodes * cluster->setup.inbox];
        cluster->run(row, frames[row], inbox, poke, next, results, row + 1 == frames.size() ? last_frame : nullptr);
        poke = next;
    }
    return results;
}

void serve_frames() {
    auto frames = Link::array<Frame>();
    auto inboxes = Link::array<uint32_t>();
    golden.reset(); // the inboxes are not part of its checkpoints
    Results results = run_frames(frames, inboxes, Link::array<Poke>());
    Link::send(Kind::DONE, {results.records, results.endings, results.landed, results.changes});
}

// The frames are run twice, since the checkpoints' spacing depends on how long the nodes are busy.
void serve_golden() {
    auto frames = Link::array<Frame>();
    auto inboxes = Link::array<uint32_t>();
    uint64_t busy = 0;
    Change latest[MAX_NODES] = {};
    for (const Change &change : run_frames(frames, inboxes, {}).changes) {
        busy +=
            change.row + 1 == frames.size() && latest[change.node].state ? change.cycle - latest[change.node].cycle : 0;
        latest[change.node] = change;
    }
    if (busy > MOST_GOLDEN_CYCLES)
        throw Failure{Kind::REFUSED, "a frame keeps the nodes busy for " + std::to_string(busy) +
                                         " cycles, and a sweep can take " + std::to_string(MOST_GOLDEN_CYCLES)};
    golden.emplace(*cluster, busy);
    Results results = run_frames(frames, inboxes, {}, &*golden);
    golden->records.assign(results.records.end() - cluster->setup.nodes * cluster->setup.outbox, results.records.end());
    std::vector<Access> accesses;
    for (const Golden::Track &track : golden->tracks)
        accesses.insert(accesses.end(), track.accesses.begin(), track.accesses.end());
    Link::send(Kind::DONE, {results.records, results.endings, results.changes, accesses, golden->places});
}

void serve_trials() {
    auto flips = Link::array<Poke>();
    if (!golden)
        throw Failure{Kind::FAILED, "trials were asked for without a golden run"};
    Trials trials(*cluster, *golden);
    std::vector<Verdict> verdicts;
    std::vector<uint32_t> different;
    for (const Poke &flip : flips)
        verdicts.push_back(trials.run(flip, different));
    Link::send(Kind::DONE, {verdicts, different});
}

} // namespace

int main() {
    for (;;) {
        Kind kind = Kind(Link::word());
        Link::word(); // the number of arrays, which the kind implies
        try {
            if (kind == Kind::SETUP)
                set_up();
            else if (kind == Kind::FRAMES)
                serve_frames();
            else if (kind == Kind::GOLDEN)
                serve_golden();
            else
                serve_trials();
        } catch (const Failure &failure) {
            Link::send(failure.kind, {failure.why});
        }
    }
}
