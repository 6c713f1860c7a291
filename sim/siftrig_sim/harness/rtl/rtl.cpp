#include "cluster.h"
#include "handover.h"

namespace rtl {
namespace {

class Recorder final : public Observer {
  public:
    Recorder(GoldenRun &golden, Cycle spacing) : golden(golden), spacing(spacing) {}

    void begin(Node &node) override {
        GoldenRun::Track &track = golden.tracks[node.number];
        track.checkpoints.push_back(node.cycle);
        track.states.resize(track.states.size() + node.state_words());
        node.save(&track.states[track.states.size() - node.state_words()]);
        since_checkpoint[node.number] = 0;
    }

    void before(Node &node) override {
        Cycle &since = since_checkpoint[node.number];
        if (node.m.asleep_o)
            since = spacing; // so that one is taken as it wakes
        else if (++since >= spacing)
            begin(node);
    }

  private:
    GoldenRun &golden;
    const Cycle spacing;
    Cycle since_checkpoint[MAX_NODES] = {};
};

// Clocks one node, with the golden run's words on the other nodes' lines.
class LoneNode {
  public:
    bool strayed = false; // its own line has differed from the golden run's

    LoneNode(Node &node, const std::vector<Send> *const *sends, unsigned nodes) : node(node), nodes(nodes) {
        for (unsigned sender = 0; sender < nodes; sender++) {
            const Send *first = sends[sender]->data();
            last[sender] = first + sends[sender]->size();
            next[sender] =
                std::partition_point(first, last[sender], [&](const Send &send) { return send.lands < node.cycle; });
        }
        find_next_send();
    }

    // Skips to the next edge at which anything happens to the node, or else to `limit`.
    void skip(Cycle limit) { node.catch_up(std::min({node.due(), next_send, limit})); }

    void tick() {
        if (node.cycle != next_send && !node.m.line_valid_o)
            return node.tick_alone();
        Lines lines;
        for (unsigned sender = 0; sender < nodes; sender++) {
            const Send *send =
                next[sender] != last[sender] && next[sender]->lands == node.cycle ? next[sender]++ : nullptr;
            if (sender == node.number)
                strayed |= !send || !node.m.line_valid_o
                               ? send || node.m.line_valid_o
                               : send->word != node.m.line_word_o || send->value != node.m.line_data_o;
            else if (send)
                lines.drive(sender, send->word, send->value);
        }
        node.offer(lines);
        node.tick(lines);
        find_next_send();
    }

  private:
    Node &node;
    const unsigned nodes;
    const Send *next[MAX_NODES], *last[MAX_NODES];
    Cycle next_send;

    void find_next_send() {
        next_send = NEVER;
        for (unsigned sender = 0; sender < nodes; sender++)
            next_send = next[sender] == last[sender] ? next_send : std::min(next_send, next[sender]->lands);
    }
};

class Verilated final : public Simulator {
  public:
    Verilated(const Setup &setup, const Words &code) : cluster(setup, code), setup(cluster.setup) {}

    void run(uint32_t row, const Frame &frame, const uint32_t *inboxes, Injections injections,
             Results &results) override {
        cluster.run(row, frame, inboxes, injections, results);
    }

    void go_on_from(const GoldenRun &golden) override { cluster.restore(golden.after); }

    GoldenRun record(const Frame &frame, const uint32_t *inboxes, uint64_t busy_cycles) override {
        GoldenRun golden;
        golden.frame = frame, golden.inboxes.assign(inboxes, inboxes + setup.nodes * setup.inbox);
        golden.before = cluster.save();
        // Copying a state costs about a cycle for each 256 words; and a frame's checkpoints must fit in 128 MiB.
        const uint64_t words = cluster.nodes[0].state_words();
        Recorder recorder(golden, std::max<uint64_t>({48, words / 32, busy_cycles * words >> 25}));
        Results results;
        cluster.run(0, frame, inboxes, {}, results, &recorder);
        golden.records = std::move(results.records), golden.after = cluster.save();
        return golden;
    }

    void run_trial(const GoldenRun &golden, const Injection &flip, Words &records) override {
        Results results;
        cluster.restore(golden.before);
        cluster.run(0, golden.frame, golden.inboxes.data(), {&flip, &flip + 1}, results);
        records.insert(records.end(), results.records.begin(), results.records.end());
    }

    bool hand_over(const GoldenRun &golden, const std::vector<Send> *const *sends, const Injection &flip,
                   Successor to) override {
        Node &node = cluster.nodes[flip.node];
        const Model &m = node.m;
        const GoldenRun::Track &track = golden.tracks[flip.node];
        const size_t checkpoint = std::upper_bound(track.checkpoints.begin(), track.checkpoints.end(), flip.cycle) -
                                  track.checkpoints.begin() - 1;
        node.restore(&track.states[checkpoint * node.state_words()]);
        node.cycle = track.checkpoints[checkpoint];
        std::copy_n(&golden.inboxes[flip.node * setup.inbox], setup.inbox, node.inbox());
        LoneNode lone(node, sends, setup.nodes);
        for (lone.skip(flip.cycle); node.cycle < flip.cycle; lone.skip(flip.cycle))
            lone.tick();
        node.inject(flip);

        const Cycle limit = std::min(to.progress.passes, 2 * setup.period);
        for (bool clocked = false;;) {
            if (m.line_valid_o && m.line_word_o < setup.mailbox)
                to.sends.push_back({node.cycle, m.line_word_o, m.line_data_o});
            if (has_finished(m) || (clocked && is_between_instructions(m)))
                break;
            lone.skip(limit);
            if (node.cycle >= limit)
                return false;
            const bool reads = m.NODE(read);
            clocked |= !m.asleep_o;
            lone.tick();
            if (lone.strayed && reads && (m.NODE(mem_addr) & 0xF0000000) == SIFT_AREA_DATA_FILE)
                return false;
            if (m.time_o != ((to.core.time_origin + to.core.rate * node.cycle) & TIME_MASK))
                return false;
            HostLink::progress(1);
        }
        copy_state(node, setup, to);
        return true;
    }

  private:
    Cluster cluster;
    const Setup &setup;
};

} // namespace

std::unique_ptr<Simulator> Simulator::make(const Setup &setup, const Words &code) {
    return std::make_unique<Verilated>(setup, code);
}

bool Simulator::is_timer(const Injection &injection) {
    return injection.store == FaultSite::FLOPS && injection.index == TIME_FLOP;
}

} // namespace rtl
