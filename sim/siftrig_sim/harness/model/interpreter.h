// A modelled node, whole instructions at a time. It is a part of node.h.
//
// It leaves to `edge` any instruction that traps, that the guard would refuse, or within which a deadline, an injection
// or the frame's end falls. It writes a result back at once, which the CPU does at the next instruction's first edge;
// so it always stops short of its limit, and that edge is taken before anything can look.
#pragma once

namespace model {

inline void Node::write_code(uint32_t index, uint32_t word) {
    words[map.code + index] = word;
    Instruction &to = decoded[index] = decode(word);
    bool plain = to.kind != BREAK && index + 1 < setup.code;
    if (to.kind == AUIPC) {
        to.kind = ADDI, to.immediate += SIFT_AREA_CODE + 4 * index;
    } else if (to.kind == JAL || branches(to.kind)) {
        plain &= to.immediate % 4 == 0 && index + int32_t(to.immediate) / 4 < setup.code;
        to.immediate = int32_t(to.immediate) / 4;
    }
    to.kind = plain ? to.kind : ILLEGAL;
}

// `Held`: some bits of the registers are stuck.
template <bool Observed, bool Held> __attribute__((flatten)) Node::Stop Node::interpret(Cycle limit) {
    const Cycle from = progress.cycle;
    const uint32_t first = (core.next_pc - SIFT_AREA_CODE) / 4;
    if (core.reset || core.grace || core.next_pc % 4 || first >= setup.code || words[map.code + first] != core.fetched)
        return Stop::NEEDS_EDGE;
    if (core.armed && now(from) - core.start >= core.budget)
        return Stop::NEEDS_EDGE;
    // A budget of 2^31 ticks or more looks as if it had run out, and so is left to `edge` too.
    const Cycle stop = std::min(limit, reaches(core.armed ? core.start + core.budget : core.limit));

    uint32_t *const x = words.data(), *const ram = x + map.ram;
    const uint32_t *const code = x + map.code;
    const uint32_t ram_words = ram_in_reach(), code_words = setup.code;
    Instruction *const program = decoded.data();
    const Instruction *at = program + first;
    int64_t left = int64_t(stop) - from - 1; // cycles that may still be spent
    Stop why = Stop::NEEDS_EDGE;
    if (left < 0)
        return why;
    uint32_t kept[NO_REGISTER + 1], forced[NO_REGISTER + 1];
    if (Held) {
        std::fill_n(kept, NO_REGISTER + 1, ~0u), std::fill_n(forced, NO_REGISTER + 1, 0u);
        for (const Injection &injection : stuck) {
            kept[injection.index] &= ~injection.mask;
            forced[injection.index] = injected(forced[injection.index], injection);
        }
    }
    auto set = [&](uint8_t rd, uint32_t value) { x[rd] = Held ? (value & kept[rd]) | forced[rd] : value; };
    set(core.result_register, core.result);
    note(core.result_register, from, Use::WRITE);
    core.result_register = NO_REGISTER;

    // A fetch from the gate leaves the sandbox. So stop there, and before an instruction that would fetch it ahead.
    const uint32_t gate = core.armed || core.resume ? (core.gate - SIFT_AREA_CODE) / 4 : NEVER;
    Kind spare = ILLEGAL, &at_gate = gate < code_words ? program[gate].kind : spare;
    Kind &before_gate = gate - 1 < code_words && program[gate - 1].kind != JAL && program[gate - 1].kind != JALR
                            ? program[gate - 1].kind
                            : spare;
    const Kind kinds[] = {at_gate, before_gate};
    at_gate = before_gate = ILLEGAL;

#define SIFT_LABEL(name) &&name##_LABEL,
    static const void *const labels[] = {SIFT_KINDS(SIFT_LABEL)};
#define PC uint32_t(SIFT_AREA_CODE + 4 * (at - program))
#define EDGE(n) Cycle(stop - 1 - left + (n)) // of the present instruction
#define NEEDS(cycles)                                                                                                  \
    if (__builtin_expect(left < (cycles), 0))                                                                          \
    goto leave
#define NOTE(word, edge, use)                                                                                          \
    if (Observed)                                                                                                      \
    note(word, EDGE(edge), Use::use)
#define BEGIN(operands_edge, fetches_ahead)                                                                            \
    if (Observed) {                                                                                                    \
        observer->launch(*this, EDGE(0), PC);                                                                          \
        NOTE(at->rs1, operands_edge, READ);                                                                            \
        NOTE(at->rs2, operands_edge, READ);                                                                            \
        if (fetches_ahead)                                                                                             \
            note(map.code + (at - program) + 1, EDGE(OPERANDS_EDGE), Use::FETCH);                                      \
    }
#define SET_RD(value, edge)                                                                                            \
    set(at->rd, value);                                                                                                \
    NOTE(at->rd, edge, WRITE)
// The empty assembly keeps the compiler from merging the jumps, which are predicted better apart.
#define DISPATCH()                                                                                                     \
    do {                                                                                                               \
        const void *label = labels[at->kind];                                                                          \
        __asm__ volatile("" : "+r"(label) : "i"(__COUNTER__));                                                         \
        goto *label;                                                                                                   \
    } while (false)
#define NEXT(cycles)                                                                                                   \
    left -= (cycles), at++;                                                                                            \
    DISPATCH()
#define JUMP_TO(target, cycles)                                                                                        \
    at = (target);                                                                                                     \
    NOTE(map.code + (at - program), (cycles) - 2, FETCH);                                                              \
    left -= (cycles);                                                                                                  \
    DISPATCH()

#define OPERATION(name)                                                                                                \
    name##_LABEL : {                                                                                                   \
        constexpr unsigned cycles = divides(name) ? DIVIDE_CYCLES : multiplies(name) ? MULTIPLY_CYCLES : ALU_CYCLES;   \
        NEEDS(cycles);                                                                                                 \
        BEGIN(divides(name) ? DIVIDE_OPERANDS_EDGE : OPERANDS_EDGE, true);                                             \
        SET_RD(compute(name, x[at->rs1], takes_immediate(name) ? at->immediate : x[at->rs2]),                          \
               cycles == ALU_CYCLES ? cycles : cycles - 1);                                                            \
        NEXT(cycles);                                                                                                  \
    }
#define BRANCH(name)                                                                                                   \
    name##_LABEL : {                                                                                                   \
        NEEDS(TAKEN_CYCLES);                                                                                           \
        BEGIN(OPERANDS_EDGE, true);                                                                                    \
        if (compute(name, x[at->rs1], x[at->rs2])) {                                                                   \
            JUMP_TO(at + int32_t(at->immediate), TAKEN_CYCLES);                                                        \
        }                                                                                                              \
        NEXT(ALU_CYCLES);                                                                                              \
    }
#define LOAD(name)                                                                                                     \
    name##_LABEL : {                                                                                                   \
        NEEDS(MEMORY_CYCLES);                                                                                          \
        const uint32_t address = x[at->rs1] + at->immediate;                                                           \
        uint32_t word;                                                                                                 \
        if (address % width(name))                                                                                     \
            goto leave;                                                                                                \
        if (uint32_t index = (address - SIFT_AREA_RAM) / 4; !Observed && index < ram_words) {                          \
            word = ram[index];                                                                                         \
        } else if (uint32_t index = (address - SIFT_AREA_CODE) / 4; !Observed && index < code_words) {                 \
            word = code[index];                                                                                        \
        } else {                                                                                                       \
            if (!granted(address & ~3u, false, true))                                                                  \
                goto leave;                                                                                            \
            if (!can_read(address, EDGE(ACCESS_EDGE)))                                                                 \
                goto wait;                                                                                             \
            BEGIN(OPERANDS_EDGE, true);                                                                                \
            word = read(address & ~3u, EDGE(ACCESS_EDGE));                                                             \
        }                                                                                                              \
        SET_RD(loaded(name, word, address), MEMORY_CYCLES);                                                            \
        NEXT(MEMORY_CYCLES);                                                                                           \
    }
#define STORE(name)                                                                                                    \
    name##_LABEL : {                                                                                                   \
        NEEDS(MEMORY_CYCLES);                                                                                          \
        const uint32_t address = x[at->rs1] + at->immediate;                                                           \
        if (address % width(name))                                                                                     \
            goto leave;                                                                                                \
        if (uint32_t index = (address - SIFT_AREA_RAM) / 4; !Observed && index < ram_words) {                          \
            ram[index] = stored(name, ram[index], address, x[at->rs2]);                                                \
        } else {                                                                                                       \
            if (!granted(address & ~3u, true, name == SW))                                                             \
                goto leave;                                                                                            \
            if (area(address) == SIFT_AREA_REGISTERS)                                                                  \
                goto store_to_register;                                                                                \
            BEGIN(OPERANDS_EDGE, true);                                                                                \
            write(name, address, x[at->rs2], EDGE(ACCESS_EDGE));                                                       \
        }                                                                                                              \
        NEXT(MEMORY_CYCLES);                                                                                           \
    }

    goto *labels[at->kind];
    SIFT_REGISTER_KINDS(OPERATION)
    SIFT_IMMEDIATE_KINDS(OPERATION)
    SIFT_MULTIPLY_KINDS(OPERATION)
    SIFT_BRANCH_KINDS(BRANCH)
    SIFT_LOAD_KINDS(LOAD)
    SIFT_STORE_KINDS(STORE)
JAL_LABEL:
    NEEDS(JAL_CYCLES);
    BEGIN(OPERANDS_EDGE, false);
    SET_RD(PC + 4, JAL_CYCLES - 2);
    JUMP_TO(at + int32_t(at->immediate), JAL_CYCLES);
JALR_LABEL:
    {
        NEEDS(JALR_CYCLES);
        const uint32_t target = ((x[at->rs1] + at->immediate) & ~1u) - SIFT_AREA_CODE;
        if (target % 4 || target / 4 >= code_words)
            goto leave;
        BEGIN(OPERANDS_EDGE, false);
        SET_RD(PC + 4, JALR_CYCLES - 3);
        JUMP_TO(program + target / 4, JALR_CYCLES);
    }
store_to_register:
    {
        // It is taken as far as its access, and `edge` does the rest.
        BEGIN(OPERANDS_EDGE, true);
        core.instruction = *at, core.a = x[at->rs1] + at->immediate, core.b = x[at->rs2];
        core.pc = PC, core.step = Step::ACCESS, core.request = Request::STORE;
        left -= ACCESS_EDGE, at++;
        goto leave;
    }
wait:
    why = Stop::MUST_WAIT;
AUIPC_LABEL:
BREAK_LABEL:
ILLEGAL_LABEL:
leave:
    at_gate = kinds[0], before_gate = kinds[1];
    progress.cycle = EDGE(0);
    if (progress.cycle == from)
        return why;
    HostLink::progress((progress.cycle - from) / 64);
    core.last_fetch = core.next_pc = PC, core.fetched = code[at - program];
    if (core.armed)
        core.ticks = now(progress.cycle - 1) - core.start;
    if (at - program != gate)
        return why;
    core.armed = core.resume = false;
    return Stop::CHANGED;

#undef SIFT_LABEL
#undef PC
#undef EDGE
#undef NEEDS
#undef NOTE
#undef BEGIN
#undef SET_RD
#undef DISPATCH
#undef NEXT
#undef JUMP_TO
#undef OPERATION
#undef BRANCH
#undef LOAD
#undef STORE
}

inline Node::Stop Node::interpret_if_able(Cycle limit) {
    if (stuck.empty())
        return observer ? interpret<true, false>(limit) : interpret<false, false>(limit);
    auto in_a_register = [](const Injection &injection) { return injection.store == FaultSite::REGISTERS; };
    return !observer && std::all_of(stuck.begin(), stuck.end(), in_a_register) ? interpret<false, true>(limit)
                                                                               : Stop::NEEDS_EDGE;
}

} // namespace model
