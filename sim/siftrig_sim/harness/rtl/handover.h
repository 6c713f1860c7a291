// Tells when a Verilated node is in a state that the model has, and gives the model that state.
#pragma once
#include "node.h"
#include "rtl.h"

namespace rtl {

#define CPU_FLOP(name) m.FLOP_u_cpu_u_core_##name
#define DIVIDER(name) CPU_FLOP(genblk2_pcpi_div_##name)

// The CPU has just decoded an instruction from memory, and has nothing else under way. Every flip-flop that is not
// tested here, or copied below, is loaded again before it is used. That needs a clock edge since the flip.
inline bool is_between_instructions(const Model &m) {
    constexpr uint8_t FETCH_STATE = 0x40;
    const bool launching = CPU_FLOP(cpu_state) == FETCH_STATE && CPU_FLOP(decoder_trigger) &&
                           !CPU_FLOP(decoder_pseudo_trigger) && !CPU_FLOP(latched_branch);
    const bool bus_busy = CPU_FLOP(mem_state) || CPU_FLOP(mem_valid) || CPU_FLOP(mem_do_prefetch) ||
                          CPU_FLOP(mem_do_rinst) || CPU_FLOP(mem_do_rdata) || CPU_FLOP(mem_do_wdata);
    const bool arithmetic_busy = CPU_FLOP(pcpi_valid) || CPU_FLOP(pcpi_timeout) || !CPU_FLOP(pcpi_timeout_counter) ||
                                 CPU_FLOP(genblk1_pcpi_mul_active) & 3 || DIVIDER(running) || DIVIDER(pcpi_wait) ||
                                 DIVIDER(pcpi_ready) || DIVIDER(instr_div) || DIVIDER(instr_divu) ||
                                 DIVIDER(instr_rem) || DIVIDER(instr_remu);
    return launching && !bus_busy && !arithmetic_busy && !CPU_FLOP(trap) && !m.FLOP_u_guard_refused_q &&
           !m.FLOP_u_guard_reset_q && !m.asleep_o;
}

// Nothing more can come of its CPU in this frame.
inline bool has_finished(const Model &m) {
    return m.asleep_o && m.waiting_o && !m.rung_o;
}

// Copies all but the time and the data file, which the successor keeps for itself.
inline void copy_state(Node &node, const Setup &setup, Successor to) {
    const Model &m = node.m;
    model::Core &core = to.core;
    core.step = m.asleep_o ? model::Step::COMPLETE : model::Step::LAUNCH;
    core.instruction = model::decode(NO_OPERATION), core.request = model::Request::NONE;
    core.fetching = core.trap = core.refused = core.reset = false;
    core.pc = CPU_FLOP(reg_pc), core.next_pc = CPU_FLOP(reg_next_pc), core.fetched = CPU_FLOP(mem_rdata_q);
    core.result = CPU_FLOP(latched_stalu) ? CPU_FLOP(alu_out_q) : CPU_FLOP(reg_out);
    core.result_register = CPU_FLOP(latched_store) && CPU_FLOP(latched_rd) ? CPU_FLOP(latched_rd) : model::NO_REGISTER;

    core.last_fetch = m.FLOP_u_guard_fetch_q, core.gate = m.FLOP_u_guard_gate_q, core.stopped_pc = m.FLOP_u_guard_pc_q;
    core.window = m.FLOP_u_guard_window_q, core.cause = m.FLOP_u_guard_cause_q;
    core.armed = m.FLOP_u_guard_armed_q, core.resume = m.FLOP_u_guard_resume_q;
    core.limit = m.FLOP_u_watchdog_limit_q, core.start = m.FLOP_u_watchdog_start_q;
    core.budget = m.FLOP_u_watchdog_budget_q, core.ticks = m.FLOP_u_watchdog_ticks_q;
    core.grace = m.FLOP_u_watchdog_grace_q;
    core.alarm = m.alarm_o, core.asleep = m.asleep_o, core.waiting = m.waiting_o, core.rung = m.rung_o;
    to.progress.cycle = to.progress.sleeps = node.cycle;

    std::copy_n(&node.word(FaultSite::REGISTERS, 1), 31, &to.words[1]);
    std::copy_n(&node.word(FaultSite::RAM, 0), setup.ram, &to.words[to.map.ram]);
    std::copy_n(node.outbox(), setup.outbox, &to.words[to.map.outbox]);
}

#undef CPU_FLOP
#undef DIVIDER

} // namespace rtl
