// The `hdl` target's simulator. It serves the messages that siftrig_sim/wire.py lists, until the host closes the
// socket.
#include <optional>

#include "trial.h"

namespace {

std::optional<Cluster> cluster;

// The golden frame, into which trials inject. `before` and `after` are the cluster's state at its two ends.
struct {
    Frame frame;
    std::vector<uint32_t> inboxes, before, after;
    std::optional<GoldenRun> golden;
} workload;

void set_up() {
    auto setup = HostLink::array<Setup>();
    cluster.emplace(setup[0], HostLink::array<uint32_t>());
    HostLink::send(MessageKind::DONE);
}

size_t inbox_words() {
    return size_t(cluster->setup.nodes) * cluster->setup.inbox;
}

void serve_frames() {
    auto frames = HostLink::array<Frame>();
    auto inboxes = HostLink::array<uint32_t>();
    auto injections = HostLink::array<Injection>();
    workload.golden.reset(); // its checkpoints leave out the inboxes, which are about to change
    Results results;
    const Injection *injection = injections.data(), *end = injection + injections.size();
    for (uint32_t row = 0; row < frames.size(); row++) {
        const Injection *next = std::find_if(injection, end, [&](const Injection &other) { return other.row != row; });
        cluster->run(row, frames[row], &inboxes[row * inbox_words()], injection, next, results);
        injection = next;
    }
    HostLink::send(MessageKind::DONE, {results.records, results.end_states, results.landed, results.changes});
}

Results run_workload(const Injection *flip, Observer *observer) {
    Results results;
    cluster->restore(workload.before);
    cluster->run(0, workload.frame, workload.inboxes.data(), flip, flip ? flip + 1 : flip, results, observer);
    return results;
}

void serve_golden() {
    auto frames = HostLink::array<Frame>();
    auto inboxes = HostLink::array<uint32_t>();
    uint64_t busy = HostLink::array<uint64_t>()[0];
    if (!workload.after.empty())
        cluster->restore(workload.after);
    for (uint32_t row = 0; row + 1 < frames.size(); row++) {
        Results unwanted;
        cluster->run(row, frames[row], &inboxes[row * inbox_words()], nullptr, nullptr, unwanted);
    }
    workload.frame = frames.back();
    workload.inboxes.assign(inboxes.end() - inbox_words(), inboxes.end());
    workload.before = cluster->save();
    GoldenRun &golden = workload.golden.emplace(*cluster, busy);
    golden.records = run_workload(nullptr, &golden).records;
    workload.after = cluster->save();
    std::vector<Access> accesses;
    for (const GoldenRun::Track &track : golden.tracks)
        accesses.insert(accesses.end(), track.accesses.begin(), track.accesses.end());
    HostLink::send(MessageKind::DONE, {golden.records, accesses, golden.pc_changes});
}

void serve_trials() {
    auto flips = HostLink::array<Injection>();
    if (!workload.golden)
        throw Failure{"trials were asked for without a golden run"};
    Trials trials(*cluster, *workload.golden);
    std::vector<uint8_t> differs;
    std::vector<uint32_t> records, different;
    for (const Injection &flip : flips) {
        if (!trials.run(flip, records))
            records = run_workload(&flip, nullptr).records;
        differs.push_back(records != workload.golden->records);
        if (differs.back())
            different.insert(different.end(), records.begin(), records.end());
    }
    HostLink::send(MessageKind::DONE, {differs, different});
}

} // namespace

int main() {
    for (;;) {
        MessageKind kind = MessageKind(HostLink::word());
        HostLink::word(); // the number of arrays, which the kind implies
        try {
            if (kind == MessageKind::SETUP)
                set_up();
            else if (kind == MessageKind::FRAMES)
                serve_frames();
            else if (kind == MessageKind::GOLDEN)
                serve_golden();
            else
                serve_trials();
        } catch (const Failure &failure) {
            HostLink::send(MessageKind::FAILED, {failure.why});
        }
    }
}
