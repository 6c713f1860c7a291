// One Verilated node: clocking it, skipping its sleep, and injecting faults into it.
//
// Verilator's eval() works out, twice a cycle, which clocks have ticked. We already know, so we call the generated code
// for a rising edge directly. That also leaves the whole state in one plain struct, which memcpy can save. The cocotb
// target runs the same RTL through eval(), and the tests require identical traces from the two.
#pragma once
#include <cstddef>

#include "../frame.h"
#include "design.h"

#define NODE(name) sift_node__DOT__##name
#define CPU(name) sift_node__DOT__u_cpu__DOT__u_core__DOT__##name
#define MEMORY(name) sift_node__DOT__##name##__DOT__mem_q

namespace rtl {

// The struct starts with the flip-flops, the logic between them and the register file. The memories follow.
constexpr size_t CORE_WORDS = (offsetof(Model, CPU(cpuregs)) + sizeof(Model::CPU(cpuregs))) / 4;
static_assert(offsetof(Model, MEMORY(u_code)) == 4 * CORE_WORDS);

// What is on the broadcast bus before an edge.
struct Lines {
    unsigned valid = 0;
    uint16_t word[MAX_NODES] = {};
    uint32_t data[MAX_NODES] = {};

    void drive(unsigned sender, uint16_t at, uint32_t value) {
        valid |= 1u << sender, word[sender] = at, data[sender] = value;
    }
};

class Node {
  public:
    Model &m; // never freed: the nodes last as long as the process
    const unsigned number;
    Cycle cycle = 0;   // the next edge. It lags while the node is quiet
    uint64_t rate = 0; // what the timer gains at an edge

    Node(const Setup &setup, unsigned number)
        : m(*static_cast<Model *>(std::aligned_alloc(alignof(Model), sizeof(Model)))), number(number), setup(setup) {
        std::memset(static_cast<void *>(&m), 0, sizeof m);
        m.node_i = number, m.nodes_i = setup.nodes;
        m.code_words_i = setup.code, m.ram_words_i = setup.ram, m.mailbox_words_i = setup.mailbox;
        m.inbox_words_i = setup.inbox, m.outbox_words_i = setup.outbox;
        Vnode___024root___eval_static(&m);
        Vnode___024root___eval_initial(&m);
        settle();
    }
    Node(const Node &) = delete;

    // Recomputes the logic after a flip-flop or a memory has been written from outside.
    void settle() {
        m.__VstlTriggered[0] = 1;
        Vnode___024root___eval_stl(&m);
    }

    void inputs_changed() {
        m.__VicoTriggered[0] = 1;
        Vnode___024root___eval_ico(&m);
    }

    void set_rate(uint64_t value) {
        m.step_i = rate = value;
        inputs_changed();
    }

    void tick() {
        m.asleep_o ? edge<1>(m) : edge<3>(m);
        cycle++;
    }

    // A faster tick(), for when the host and the bus are idle: the compiler can then drop their logic.
    void tick_alone() {
        m.asleep_o ? edge<1>(m) : busy_edge(m);
        cycle++;
    }

    void tick(const Lines &lines) {
        if (!lines.valid)
            return tick();
        m.line_valid_i = lines.valid;
        std::memcpy(m.line_word_i.data(), lines.word, sizeof lines.word);
        std::memcpy(m.line_data_i.data(), lines.data, sizeof lines.data);
        inputs_changed();
        tick();
        m.line_valid_i = 0;
        inputs_changed();
    }

    // Skips the edges that a quiet node has missed, with one edge that advances its timer by all of them.
    void catch_up(Cycle to) {
        if (cycle == to)
            return;
        m.step_i = rate * (to - cycle) & TIME_MASK;
        inputs_changed();
        tick();
        set_rate(rate);
        cycle = to;
    }

    void offer(Lines &lines) const {
        if (m.line_valid_o)
            lines.drive(number, m.line_word_o, m.line_data_o);
    }

    // The first edge before which the timer shows `ticks` or later, if nothing sets it meanwhile.
    Cycle reaches(uint32_t ticks) const { return timer_reaches(m.time_o, rate, cycle, ticks); }

    // The next edge at which more than the time changes, unless somebody writes to the node.
    Cycle due() const {
        if (!m.asleep_o || m.line_valid_o)
            return cycle;
        return m.waiting_o ? (m.rung_o ? cycle : NEVER) : reaches(m.alarm_o);
    }

    uint8_t state() const { return m.asleep_o ? 0 : 1 + m.armed_o; }

    uint32_t &word(FaultSite site, uint32_t index) {
        switch (site) {
        case FaultSite::REGISTERS:
            return m.CPU(cpuregs)[index];
        case FaultSite::RAM:
            return m.MEMORY(u_ram)[index];
        case FaultSite::CODE:
            return m.MEMORY(u_code)[index];
        default:
            return mailbox(index / setup.mailbox)[index % setup.mailbox];
        }
    }

    uint32_t *inbox() { return &m.MEMORY(u_host_link__DOT__u_inbox)[0]; }
    uint32_t *outbox() { return &m.MEMORY(u_host_link__DOT__u_outbox)[0]; }
    uint32_t *mailbox(unsigned sender) { return &m.MEMORY(u_data_file)[sender * MAILBOX_WORDS]; }

    // Makes an injection, and returns whether the bits read back as intended. restore() undoes one in code.
    bool inject(const Injection &injection) {
        if (injection.store == FaultSite::SKIP) {
            const bool fetching = m.FLOP_u_cpu_u_core_mem_valid && m.FLOP_u_cpu_u_core_mem_instr;
            m.FLOP_u_code_rdata_q = fetching ? NO_OPERATION : m.FLOP_u_code_rdata_q;
            settle();
            return fetching;
        }
        if (injection.store == FaultSite::CODE)
            modified_code.emplace(modified_code.begin(), injection.index, word(FaultSite::CODE, injection.index));
        return apply(injection);
    }

    // Flips or forces the injection's bits. For a stuck bit, it is called again after every edge.
    bool apply(const Injection &injection) {
        std::pair<void *, size_t> storage{&m.CPU(reg_next_pc), 4};
        if (injection.store == FaultSite::FLOPS)
            storage = {reinterpret_cast<char *>(&m) + FLOPS[injection.index].offset, FLOPS[injection.index].size};
        else if (injection.store == FaultSite::PC) // the core keeps the pc in two registers
            m.CPU(reg_pc) = injected(m.CPU(reg_pc), injection);
        else
            storage.first = &word(injection.store, injection.index);
        uint64_t value = 0;
        std::memcpy(&value, storage.first, storage.second);
        uint64_t wanted = injected(value, injection);
        std::memcpy(storage.first, &wanted, storage.second);
        settle();
        return !std::memcmp(storage.first, &wanted, storage.second);
    }

    // All that a frame can change, but for code: the core, then RAM, the outbox and each mailbox.
    size_t state_words() const { return CORE_WORDS + setup.ram + setup.outbox + setup.nodes * setup.mailbox; }

    void save(uint32_t *to) {
        each_part([&](void *part, size_t words) { std::memcpy(to, part, 4 * words), to += words; });
    }

    void restore(const uint32_t *from) {
        each_part([&](void *part, size_t words) { std::memcpy(part, from, 4 * words), from += words; });
        for (auto [index, original] : modified_code)
            word(FaultSite::CODE, index) = original;
        modified_code.clear();
        rate = m.step_i;
        HostLink::progress(state_words() / 64);
    }

  private:
    const Setup &setup;
    // (index, original value) of each word of code that an injection has changed, latest first.
    std::vector<std::pair<uint32_t, uint32_t>> modified_code;

    // Bit 0 of `Clocks` is the node's clock, and bit 1 the CPU's, which stops in sleep.
    template <unsigned Clocks> __attribute__((flatten, noinline)) static void edge(Model &model) {
        model.__VnbaTriggered[0] = Clocks;
        Vnode___024root___eval_nba(&model);
    }

    __attribute__((flatten, noinline)) static void busy_edge(Model &model) {
        if (model.host_valid_i || model.line_valid_i || model.rst_ni != 1 || model.NODE(u_timer__DOT__asleep_q) ||
            model.NODE(ring) || model.NODE(u_host_link__DOT__collect))
            __builtin_unreachable();
        model.__VnbaTriggered[0] = 3;
        Vnode___024root___eval_nba(&model);
    }

    template <class Visit> void each_part(Visit visit) {
        visit(&m, CORE_WORDS);
        visit(&word(FaultSite::RAM, 0), setup.ram);
        visit(outbox(), setup.outbox);
        for (unsigned sender = 0; sender < setup.nodes; sender++)
            visit(mailbox(sender), setup.mailbox);
    }
};

// The nodes that take the next edges, in lock step.
struct ActiveSet {
    Node *nodes[MAX_NODES];
    unsigned size = 0;

    Node **begin() { return nodes; }
    Node **end() { return nodes + size; }

    void add(Node &node, Cycle cycle) {
        node.catch_up(cycle);
        nodes[size++] = &node;
    }

    // Clocks them from `cycle` to `until`, and returns the next edge. It stops early at an event that the caller must
    // handle: a node sleeps, wakes, enters or leaves the sandbox, broadcasts, reboots or adjusts its timer.
    Cycle run(Cycle cycle, Cycle until, const Lines &lines) {
        if (!size)
            return lines.valid ? cycle + 1 : until;
        if (lines.valid) {
            for (Node *node : *this)
                node->tick(lines);
            return cycle + 1;
        }
        Cycle from = cycle;
        until = std::min<uint64_t>(until, uint64_t(cycle) + (1u << 18));
        for (bool event = false; !event && cycle < until; cycle++) {
            for (Node *node : *this) {
                const Model &m = node->m;
                uint64_t expected = (m.time_o + node->rate) & TIME_MASK;
                uint8_t was_asleep = m.asleep_o, was_armed = m.armed_o;
                node->tick_alone();
                event |= was_asleep | m.asleep_o | (m.armed_o ^ was_armed) | m.line_valid_o | m.reboot_o |
                         (m.time_o != expected);
            }
        }
        HostLink::progress((cycle - from) * size);
        return cycle;
    }
};

} // namespace rtl
