// A modelled node, one clock edge at a time. It is a part of node.h.
#pragma once

namespace model {

// One edge of a node that is awake.
inline void Node::edge() {
    const Core was = core;
    const Cycle cycle = progress.cycle;
    const uint32_t elapsed = now(cycle) - was.start;
    const bool overdue = was.armed ? elapsed >= was.budget : !was.grace && int32_t(now(cycle) - was.limit) >= 0;
    const bool bad_fetch = was.fetching && (was.refused || area(was.address) != SIFT_AREA_CODE);
    const bool fault = !was.reset && (was.refused || bad_fetch || was.trap || overdue);

    if (was.grace)
        core.limit = now(cycle) + SIFT_MAP_GRACE_TICKS;
    core.grace = was.reset && !was.resume;
    if (was.armed)
        core.ticks = elapsed;

    core.request = Request::NONE;
    core.fetching = core.refused = false;
    core.trap = was.step == Step::TRAPPED && !was.reset;
    if (was.reset) {
        core.step = Step::RESTART, core.pc = core.next_pc = SIFT_AREA_CODE, core.result_register = NO_REGISTER;
    } else {
        if (was.request != Request::NONE)
            start_access(was.request, fault);
        step_cpu();
    }

    core.reset = fault;
    if (fault) {
        core.armed = false, core.resume = was.armed;
        core.cause = was.refused || bad_fetch ? SIFT_CAUSE_MEMORY : was.trap ? SIFT_CAUSE_TRAP : SIFT_CAUSE_DEADLINE;
        core.stopped_pc = !bad_fetch && (was.refused || was.trap) ? was.last_fetch - 4 : was.last_fetch;
    } else if (was.fetching) {
        core.last_fetch = was.address;
        if (was.address == was.gate)
            core.armed = core.resume = false;
    }

    progress.cycle++;
    if (core.time_origin != was.time_origin)
        shift_time(0);
    hold();
    if (cycle % 0x10000 == 0xFFFF)
        HostLink::progress(0x2000);
}

inline void Node::start_access(Request request, bool fault) {
    const Cycle cycle = progress.cycle;
    const Kind kind = core.instruction.kind;
    const uint32_t address = request == Request::NEXT_PC  ? core.next_pc
                             : request == Request::TARGET ? core.result
                                                          : core.a;
    core.address = address & ~3u;
    core.fetching = request == Request::NEXT_PC || request == Request::TARGET;
    core.refused = !granted(core.address, request == Request::STORE, kind == SW);
    if (core.refused)
        return;
    if (request == Request::LOAD) {
        core.result = loaded(kind, read(core.address, cycle), address);
    } else if (request == Request::STORE) {
        area(address) == SIFT_AREA_REGISTERS ? write_register(core.address, core.b, cycle, fault)
                                             : write(kind, address, core.b, cycle);
    } else if (area(address) == SIFT_AREA_CODE) { // the guard stops any other fetch before its word is used
        core.fetched = words[map.code + index_at(address)];
        note(map.code + index_at(address), cycle, Use::FETCH);
    }
}

// The guard ignores a store at the edge at which it raises a `fault`. The timer and the watchdog do not.
inline void Node::write_register(uint32_t address, uint32_t value, Cycle cycle, bool fault) {
    contacts++;
    switch (int32_t(address)) {
    case SIFT_REG_ADJUST:
        receive_all(cycle + 1); // clock signals are stamped with the time at which they land
        if (observer)
            observer->listen(*this, cycle);
        core.time_origin += uint64_t(value) << FRACTION;
        break;
    case SIFT_REG_WATCHDOG:
        core.limit = value;
        break;
    case SIFT_REG_WINDOW:
        core.window = fault ? core.window : index_at(value);
        break;
    case SIFT_REG_ARM:
        core.start = now(cycle), core.budget = value;
        if (!fault)
            core.armed = true, core.gate = core.last_fetch + 4, core.cause = SIFT_CAUSE_OK, core.stopped_pc = 0;
        break;
    default:
        core.asleep = true, core.waiting = int32_t(address) == SIFT_REG_WAIT, core.grace |= core.waiting;
        core.alarm = int32_t(address) == SIFT_REG_HALT ? core.start + core.budget : value;
        progress.sleeps = cycle + 1;
    }
}

// The CPU asks for the next instruction while it reads its operands, and asks again if it turns out to jump. It traps
// on a misaligned `pc` at any edge at which it is waiting for an instruction.
inline void Node::step_cpu() {
    const Cycle cycle = progress.cycle;
    const Instruction &now = core.instruction;
    const bool misaligned = core.pc % 4;
    auto write_back = [&](uint8_t rd, uint32_t value) {
        words[rd] = value, core.result_register = NO_REGISTER;
        note(rd, cycle, Use::WRITE);
    };
    auto read_operands = [&] {
        core.a = now.kind == AUIPC ? core.pc : words[now.rs1];
        core.b = takes_immediate(now.kind) || now.kind == AUIPC || now.kind == JALR ? now.immediate : words[now.rs2];
        note(now.rs1, cycle, Use::READ), note(now.rs2, cycle, Use::READ);
    };
    auto go_on = [&](Step next, bool traps = false) { core.step = traps ? Step::TRAPPED : next; };

    switch (core.step) {
    case Step::LAUNCH:
        write_back(core.result_register, core.result);
        core.instruction = decode(core.fetched), core.waited = 0;
        core.pc = core.next_pc, core.next_pc += now.kind == JAL ? now.immediate : 4;
        if (observer)
            observer->launch(*this, cycle, core.pc);
        core.request = now.kind == JALR ? Request::NONE : Request::NEXT_PC;
        return go_on(now.kind == JAL ? Step::LINK : Step::OPERANDS);
    case Step::OPERANDS: {
        const unsigned edge = OPERANDS_EDGE + core.waited++;
        if (edge == (divides(now.kind) ? DIVIDE_OPERANDS_EDGE : OPERANDS_EDGE))
            read_operands();
        if (now.kind == BREAK || now.kind == ILLEGAL)
            return go_on(Step::OPERANDS, now.kind == BREAK || edge == ILLEGAL_EDGE);
        if (multiplies(now.kind) || divides(now.kind))
            return go_on(edge + 2 == (divides(now.kind) ? DIVIDE_CYCLES : MULTIPLY_CYCLES) ? Step::RETIRE
                                                                                           : Step::OPERANDS);
        return go_on(loads(now.kind) || stores(now.kind) ? Step::ADDRESS : Step::EXECUTE);
    }
    case Step::EXECUTE:
        core.result = compute(now.kind, core.a, core.b);
        if (now.kind == JALR)
            return go_on(Step::JUMP);
        core.result_register = now.rd;
        if (!branches(now.kind) || !core.result)
            return go_on(Step::LAUNCH, misaligned);
        core.result = core.pc + now.immediate, core.request = Request::TARGET;
        return go_on(Step::BRANCH, misaligned);
    case Step::ADDRESS:
        core.a += now.immediate, core.request = loads(now.kind) ? Request::LOAD : Request::STORE;
        return go_on(Step::ACCESS, misaligned);
    case Step::ACCESS: // the access is made even if it is misaligned
        return go_on(Step::COMPLETE, core.a % width(now.kind));
    case Step::COMPLETE:
        core.result_register = now.rd;
        return go_on(Step::LAUNCH);
    case Step::RETIRE:
        write_back(now.rd, compute(now.kind, core.a, core.b));
        core.pc = core.next_pc;
        return go_on(Step::LAUNCH, misaligned);
    case Step::BRANCH:
        core.pc = core.next_pc = core.result & ~1u;
        return go_on(Step::ARRIVE, misaligned);
    case Step::LINK:
        write_back(now.rd, core.pc + 4);
        [[fallthrough]];
    case Step::FETCH:
        core.pc = core.next_pc;
        return go_on(Step::ARRIVE, misaligned);
    case Step::JUMP:
        write_back(now.rd, core.pc + 4);
        core.next_pc = core.result & ~1u;
        [[fallthrough]];
    case Step::RESTART:
        core.pc = core.next_pc, core.request = Request::NEXT_PC;
        return go_on(Step::FETCH);
    case Step::ARRIVE:
        core.pc = core.next_pc;
        return go_on(Step::LAUNCH, misaligned);
    case Step::TRAPPED:
        return;
    }
}

} // namespace model
