// The fault-free run of one frame, recorded so that trials need to simulate only where they differ from it.
#pragma once
#include "cluster.h"

// A word on the bus, or a CPU's read of its data file, with the value.
struct MailboxWord {
    Cycle cycle;
    uint32_t index; // as in FaultSite::DATAFILE
    uint32_t value;
    unsigned node;
};

class GoldenRun final : public Observer {
  public:
    struct Track {
        std::vector<Cycle> checkpoints;
        std::vector<uint32_t> states; // one for each checkpoint
        std::vector<Access> accesses; // by word, and then in order
        std::vector<uint32_t> first;  // for each word, where its accesses start
        uint64_t end_time = 0;
        Cycle since_checkpoint = 0;
        uint32_t pc = 0, strobes = 0;
        bool on_bus = false;
    };

    std::vector<Track> tracks;
    std::vector<MailboxWord> sends, reads; // in order; the clock words are left out of `reads`
    std::vector<uint32_t> mailboxes;       // what the data files hold at the start
    std::vector<uint32_t> records;
    std::vector<PcChange> pc_changes;
    Cycle clocks_read = 0; // the edge after the last clock signal
    Cycle last = 0;        // the edge at which the frame ends
    Cycle spacing;         // busy cycles between checkpoints
    bool ends_quiet = true;

    GoldenRun(Cluster &cluster, uint64_t busy_cycles)
        : tracks(cluster.setup.nodes), cluster(cluster), setup(cluster.setup) {
        // Copying a state costs about a cycle for each 256 words; and all the checkpoints must fit in 256 MiB.
        uint64_t words = cluster.nodes[0].state_words();
        spacing = std::max<uint64_t>({48, words / 32, busy_cycles * words >> 26});
    }

    const uint32_t *state(const Node &node, size_t checkpoint) const {
        return &tracks[node.number].states[checkpoint * node.state_words()];
    }

    // The first access to a word at this edge or later, if there is one.
    const Access *next_access(unsigned node, FaultSite site, uint32_t index, Cycle cycle) const {
        const Track &track = tracks[node];
        const Access *all = track.accesses.data(), *end = all + track.first[key(site, index) + 1];
        const Access *found = std::partition_point(all + track.first[key(site, index)], end,
                                                   [&](const Access &access) { return access.cycle < cycle; });
        return found == end ? nullptr : found;
    }

    void begin() override {
        for (Node &node : cluster.nodes)
            checkpoint(node);
        for (uint32_t index = 0; index < setup.nodes * setup.mailbox; index++)
            mailboxes.push_back(cluster.nodes[0].word(FaultSite::DATAFILE, index));
    }

    void bus(Cycle cycle, const Lines &lines) override {
        on_bus = lines;
        for (unsigned sender = 0; sender < setup.nodes; sender++) {
            if (lines.valid >> sender & 1) {
                sends.push_back({cycle, sender * setup.mailbox + lines.word[sender], lines.data[sender], sender});
                clocks_read = lines.word[sender] ? clocks_read : cycle + 1;
            }
        }
    }

    void before(Node &node) override {
        const Model &m = node.m;
        Track &track = tracks[node.number];
        track.on_bus = m.NODE(read) || m.NODE(write);
        track.strobes = m.NODE(write) ? m.NODE(wstrb) : 0;
        if (m.asleep_o) {
            track.since_checkpoint = spacing; // so that one is taken as it wakes
            return;
        }
        if (++track.since_checkpoint >= spacing)
            checkpoint(node);
        if (m.CPU(reg_pc) != track.pc)
            pc_changes.push_back({node.cycle, track.pc = m.CPU(reg_pc), uint8_t(node.number)});
        if (!m.NODE(u_guard__DOT__reset_q))
            note_registers(node);
    }

    void after(Node &node) override {
        Cycle cycle = node.cycle - 1;
        if (tracks[node.number].on_bus)
            note_memory(node, cycle);
        for (unsigned sender = 0; sender < setup.nodes; sender++) {
            if (on_bus.valid >> sender & 1)
                note(node, cycle, FaultSite::DATAFILE, sender * setup.mailbox + on_bus.word[sender], true);
        }
    }

    void end(Cycle cycle) override {
        last = cycle;
        for (Node &node : cluster.nodes) {
            Track &track = tracks[node.number];
            track.end_time = node.m.time_o;
            ends_quiet &= node.due() > cycle;
            std::stable_sort(track.accesses.begin(), track.accesses.end(), [&](const Access &a, const Access &b) {
                return key(a.store, a.index) < key(b.store, b.index);
            });
            track.first.assign(key(FaultSite::OUTBOX, setup.outbox) + 1, 0);
            for (const Access &access : track.accesses)
                track.first[key(access.store, access.index) + 1]++;
            for (size_t i = 1; i < track.first.size(); i++)
                track.first[i] += track.first[i - 1];
        }
    }

  private:
    Cluster &cluster;
    const Setup &setup;
    Lines on_bus;

    // Numbers all the words of a node, site by site.
    uint32_t key(FaultSite site, uint32_t index) const {
        return index + (site > FaultSite::REGISTERS ? 32 : 0) + (site > FaultSite::RAM ? setup.ram : 0) +
               (site > FaultSite::CODE ? setup.code : 0) +
               (site > FaultSite::DATAFILE ? setup.nodes * setup.mailbox : 0);
    }

    void checkpoint(Node &node) {
        Track &track = tracks[node.number];
        track.since_checkpoint = 0;
        track.checkpoints.push_back(node.cycle);
        track.states.resize(track.states.size() + node.state_words());
        node.save(&track.states[track.states.size() - node.state_words()]);
    }

    void note(const Node &node, Cycle cycle, FaultSite site, uint32_t index, bool write) {
        tracks[node.number].accesses.push_back({cycle, index, uint8_t(node.number), site, write});
    }

    // PicoRV32 writes a register in its fetch state, and reads its operands in the state after.
    void note_registers(const Node &node) {
        constexpr uint8_t FETCH = 0x40, LOAD_OPERANDS = 0x20;
        const Model &m = node.m;
        auto used = [&](unsigned index, bool write) {
            if (index)
                note(node, node.cycle, FaultSite::REGISTERS, index, write);
        };
        if (m.CPU(cpu_state) == FETCH && (m.CPU(latched_branch) || m.CPU(latched_store)))
            used(m.CPU(latched_rd), true);
        if (m.CPU(cpu_state) != LOAD_OPERANDS || m.CPU(is_lui_auipc_jal))
            return;
        used(m.CPU(decoded_rs1), false);
        if (!m.CPU(is_lb_lh_lw_lbu_lhu) && !m.CPU(is_jalr_addi_slti_sltiu_xori_ori_andi) && !m.CPU(is_slli_srli_srai))
            used(m.CPU(decoded_rs2), false);
    }

    void note_memory(Node &node, Cycle cycle) {
        uint32_t address = node.m.NODE(mem_addr), area = address & 0xF0000000, index = (address - area) / 4;
        bool whole = tracks[node.number].strobes == 0xF;
        if (area == SIFT_AREA_CODE || area == SIFT_AREA_RAM || area == SIFT_AREA_OUTBOX) {
            FaultSite site = area == SIFT_AREA_CODE  ? FaultSite::CODE
                             : area == SIFT_AREA_RAM ? FaultSite::RAM
                                                     : FaultSite::OUTBOX;
            note(node, cycle, site, index, whole);
        } else if (area == SIFT_AREA_DATA_FILE) {
            constexpr uint32_t STRIDE = 1u << (SIFT_MAP_SENDER_SHIFT - 2);
            uint32_t word = index % STRIDE;
            index = index / STRIDE * setup.mailbox + word;
            note(node, cycle, FaultSite::DATAFILE, index, false);
            if (word)
                reads.push_back({cycle, index, node.m.NODE(u_data_file__DOT__rdata_q), node.number});
        }
    }
};
