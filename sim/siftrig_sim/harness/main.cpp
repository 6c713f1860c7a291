// The simulator of the `hdl` and `iss` targets. It serves the messages that siftrig_sim/wire.py lists, until the host
// closes the socket.
#include "model/aims.h"
#include "sweep/flight.h"

namespace {

class Server {
  public:
    Server() : setup(HostLink::array<Setup>()[0]), code(HostLink::array<uint32_t>()) {
        if (setup.model)
            modelled.emplace(setup, code);
        else
            verilated = rtl::Simulator::make(setup, code);
        HostLink::send(MessageKind::DONE);
    }

    void serve(MessageKind kind) {
        switch (kind) {
        case MessageKind::FRAMES:
            return serve_frames();
        case MessageKind::AIM:
            return serve_aim();
        case MessageKind::WORKLOADS:
            return serve_workloads();
        case MessageKind::GOLDEN:
            return serve_golden();
        case MessageKind::TRIALS:
            return serve_trials();
        case MessageKind::FOLLOW:
            return serve_follow();
        default:
            return serve_flight();
        }
    }

  private:
    static constexpr size_t MOST_REPLY_WORDS = 1 << 20;

    const Setup setup;
    const Words code;
    std::optional<model::Cluster> modelled;
    std::unique_ptr<rtl::Simulator> verilated;
    std::optional<Trials> trials;
    std::optional<Flight> flight;
    Results results; // kept for its memory

    struct Frames {
        std::vector<Frame> frames = HostLink::array<Frame>();
        Words inboxes = HostLink::array<uint32_t>();

        const uint32_t *inboxes_of(size_t row) const { return &inboxes[inboxes.size() / frames.size() * row]; }
    };

    void serve_frames() {
        const Frames given;
        const auto all = HostLink::array<Injection>();
        results.records.clear(), results.end_states.clear(), results.landed.clear(), results.changes.clear();
        Injections injections{all.data(), all.data()};
        for (uint32_t row = 0; row < given.frames.size(); row++) {
            injections.first = injections.last;
            injections.last = std::find_if(injections.first, all.data() + all.size(),
                                           [&](const Injection &other) { return other.row != row; });
            if (modelled)
                modelled->run(row, given.frames[row], given.inboxes_of(row), injections, results);
            else
                verilated->run(row, given.frames[row], given.inboxes_of(row), injections, results);
        }
        HostLink::send(MessageKind::DONE, {results.records, results.end_states, results.landed, results.changes});
    }

    void serve_aim() {
        const Frames given;
        model::AimFinder finder(HostLink::array<Aim>(), setup.nodes);
        for (uint32_t &row = finder.row; row < given.frames.size(); row++) {
            Results unwanted;
            modelled->run(row, given.frames[row], given.inboxes_of(row), {}, unwanted, &finder);
        }
        HostLink::send(MessageKind::DONE, {finder.stretches});
    }

    void serve_workloads() {
        Frames given;
        flight.reset();
        trials.emplace(setup, code, std::move(given.frames), std::move(given.inboxes), HostLink::array<uint64_t>());
        HostLink::send(MessageKind::DONE);
    }

    void serve_golden() {
        HostLink::send(MessageKind::DONE, {trials->golden(HostLink::array<uint32_t>()[0]).accesses()});
    }

    void serve_trials() {
        std::vector<Trial> done;
        results.records.clear();
        trials->run(HostLink::array<Injection>(), done, results.records);
        HostLink::send(MessageKind::DONE, {done, results.records});
    }

    void serve_follow() {
        const auto flips = HostLink::array<Injection>();
        flight.emplace(*trials, flips, HostLink::array<uint32_t>());
        HostLink::send(MessageKind::DONE, {flight->reads, Words{flight->goes_on()}});
    }

    void serve_flight() {
        const Frames given;
        std::vector<Exposure> exposures;
        results.records.clear();
        uint32_t flown = 0;
        for (; flown < given.frames.size() && results.records.size() < MOST_REPLY_WORDS; flown++)
            flight->fly(given.frames[flown], given.inboxes_of(flown), exposures, results.records);
        HostLink::send(MessageKind::DONE, {flight->reads, Words{flight->goes_on(), flown}, exposures, results.records});
    }
};

} // namespace

int main() {
    std::optional<Server> server;
    for (;;) {
        MessageKind kind = MessageKind(HostLink::word());
        HostLink::word(); // the number of arrays, which the kind implies
        try {
            if (kind == MessageKind::SETUP)
                server.emplace();
            else
                server->serve(kind);
        } catch (const Failure &failure) {
            HostLink::send(MessageKind::FAILED, {failure.why});
        }
    }
}
