// RV32IM as the node's CPU takes it: decoding, arithmetic, and the cycles of each kind of instruction.
#pragma once
#include <cstdint>

namespace model {

// Each list is in the order of the instructions' funct3, with what is not an instruction left out.
#define SIFT_REGISTER_KINDS(X) X(ADD) X(SLL) X(SLT) X(SLTU) X(XOR) X(SRL) X(OR) X(AND) X(SUB) X(SRA)
#define SIFT_IMMEDIATE_KINDS(X) X(ADDI) X(SLLI) X(SLTI) X(SLTIU) X(XORI) X(SRLI) X(ORI) X(ANDI) X(SRAI)
#define SIFT_MULTIPLY_KINDS(X) X(MUL) X(MULH) X(MULHSU) X(MULHU) X(DIV) X(DIVU) X(REM) X(REMU)
#define SIFT_BRANCH_KINDS(X) X(BEQ) X(BNE) X(BLT) X(BGE) X(BLTU) X(BGEU)
#define SIFT_LOAD_KINDS(X) X(LB) X(LH) X(LW) X(LBU) X(LHU)
#define SIFT_STORE_KINDS(X) X(SB) X(SH) X(SW)
#define SIFT_KINDS(X)                                                                                                  \
    SIFT_REGISTER_KINDS(X)                                                                                             \
    SIFT_IMMEDIATE_KINDS(X)                                                                                            \
    SIFT_MULTIPLY_KINDS(X)                                                                                             \
    SIFT_BRANCH_KINDS(X) SIFT_LOAD_KINDS(X) SIFT_STORE_KINDS(X) X(AUIPC) X(JAL) X(JALR) X(BREAK) X(ILLEGAL)

enum Kind : uint8_t {
#define SIFT_NAME(name) name,
    SIFT_KINDS(SIFT_NAME)
#undef SIFT_NAME
};

constexpr uint8_t NO_REGISTER = 32; // takes what is written to x0

// An operand that the instruction does not have is x0.
struct Instruction {
    Kind kind;
    uint8_t rd, rs1, rs2;
    uint32_t immediate;
};

constexpr bool takes_immediate(Kind kind) {
    return kind >= ADDI && kind <= SRAI;
}
constexpr bool multiplies(Kind kind) {
    return kind >= MUL && kind <= MULHU;
}
constexpr bool divides(Kind kind) {
    return kind >= DIV && kind <= REMU;
}
constexpr bool branches(Kind kind) {
    return kind >= BEQ && kind <= BGEU;
}
constexpr bool loads(Kind kind) {
    return kind >= LB && kind <= LHU;
}
constexpr bool stores(Kind kind) {
    return kind >= SB && kind <= SW;
}

// The bytes that a load or a store moves.
constexpr unsigned width(Kind kind) {
    return kind == LW || kind == SW ? 4 : kind == LH || kind == LHU || kind == SH ? 2 : 1;
}

// Cycles from an instruction's first edge to the next one's, and the edges within it at which things happen.
constexpr unsigned ALU_CYCLES = 3, TAKEN_CYCLES = 5, JAL_CYCLES = 3, JALR_CYCLES = 6, MEMORY_CYCLES = 5;
constexpr unsigned MULTIPLY_CYCLES = 6, DIVIDE_CYCLES = 40;
constexpr unsigned OPERANDS_EDGE = 1, DIVIDE_OPERANDS_EDGE = 3, ACCESS_EDGE = 3, ILLEGAL_EDGE = 18;

inline Instruction decode(uint32_t word) {
    constexpr Instruction illegal{ILLEGAL, NO_REGISTER, 0, 0, 0};
    auto bits = [&](unsigned low, unsigned count) { return word >> low & ((1u << count) - 1); };
    auto sign = [&](unsigned from) { return uint32_t(int32_t(word) >> 31) << from; };
    const unsigned funct3 = bits(12, 3), funct7 = bits(25, 7);
    const uint8_t rd = bits(7, 5) ? bits(7, 5) : NO_REGISTER, rs1 = bits(15, 5), rs2 = bits(20, 5);
    const uint32_t i_type = int32_t(word) >> 20;
    switch (bits(0, 7)) {
    case 0x33:
        if (funct7 <= 1)
            return {Kind((funct7 ? MUL : ADD) + funct3), rd, rs1, rs2, 0};
        if (funct7 == 0x20 && (funct3 == 0 || funct3 == 5))
            return {funct3 ? SRA : SUB, rd, rs1, rs2, 0};
        return illegal;
    case 0x13:
        if (funct3 == 5 && funct7 == 0x20)
            return {SRAI, rd, rs1, 0, i_type};
        return funct3 % 4 == 1 && funct7 ? illegal : Instruction{Kind(ADDI + funct3), rd, rs1, 0, i_type};
    case 0x37:
        return {ADDI, rd, 0, 0, word & ~0xFFFu};
    case 0x17:
        return {AUIPC, rd, 0, 0, word & ~0xFFFu};
    case 0x0F: // this CPU's fence writes 0 to rd
        return funct3 ? illegal : Instruction{ADDI, rd, 0, 0, 0};
    case 0x6F:
        return {JAL, rd, 0, 0, sign(20) | bits(12, 8) << 12 | bits(20, 1) << 11 | bits(21, 10) << 1};
    case 0x67:
        return funct3 ? illegal : Instruction{JALR, rd, rs1, 0, i_type};
    case 0x63:
        if (funct3 == 2 || funct3 == 3)
            return illegal;
        return {Kind(BEQ + funct3 - (funct3 > 3 ? 2 : 0)), NO_REGISTER, rs1, rs2,
                sign(12) | bits(7, 1) << 11 | bits(25, 6) << 5 | bits(8, 4) << 1};
    case 0x03:
        return funct3 == 3 || funct3 > 5 ? illegal : Instruction{Kind(LB + funct3 - (funct3 > 3)), rd, rs1, 0, i_type};
    case 0x23:
        return funct3 > 2 ? illegal
                          : Instruction{Kind(SB + funct3), NO_REGISTER, rs1, rs2, (i_type & ~31u) | bits(7, 5)};
    case 0x73:
        return word & ~0x0010007Fu ? illegal : Instruction{BREAK, NO_REGISTER, 0, 0, 0};
    default:
        return illegal;
    }
}

// The result of an operation, or whether a branch is taken.
__attribute__((always_inline)) inline uint32_t compute(Kind kind, uint32_t a, uint32_t b) {
    const int32_t signed_a = a, signed_b = b;
    switch (kind) {
    case ADD:
    case ADDI:
    case AUIPC:
    case JALR:
        return a + b;
    case SUB:
        return a - b;
    case SLL:
    case SLLI:
        return a << b % 32;
    case SRL:
    case SRLI:
        return a >> b % 32;
    case SRA:
    case SRAI:
        return signed_a >> b % 32;
    case XOR:
    case XORI:
        return a ^ b;
    case OR:
    case ORI:
        return a | b;
    case AND:
    case ANDI:
        return a & b;
    case SLT:
    case SLTI:
    case BLT:
        return signed_a < signed_b;
    case SLTU:
    case SLTIU:
    case BLTU:
        return a < b;
    case BEQ:
        return a == b;
    case BNE:
        return a != b;
    case BGE:
        return signed_a >= signed_b;
    case BGEU:
        return a >= b;
    case MUL:
        return a * b;
    case MULH:
        return int64_t(signed_a) * signed_b >> 32;
    case MULHSU:
        return int64_t(signed_a) * int64_t(b) >> 32;
    case MULHU:
        return uint64_t(a) * b >> 32;
    case DIV:
        return !b ? ~0u : signed_b == -1 ? -a : signed_a / signed_b;
    case DIVU:
        return b ? a / b : ~0u;
    case REM:
        return !b ? a : signed_b == -1 ? 0 : signed_a % signed_b;
    case REMU:
        return b ? a % b : a;
    default:
        return 0;
    }
}

// What a load makes of the word that holds its address.
constexpr uint32_t loaded(Kind kind, uint32_t word, uint32_t address) {
    word >>= 8 * (address & (4 - width(kind)));
    return kind == LB    ? int8_t(word)
           : kind == LH  ? int16_t(word)
           : kind == LBU ? uint8_t(word)
           : kind == LHU ? uint16_t(word)
                         : word;
}

// That word, after a store.
constexpr uint32_t stored(Kind kind, uint32_t word, uint32_t address, uint32_t value) {
    const unsigned shift = 8 * (address & (4 - width(kind)));
    const uint32_t mask = ~0u >> (32 - 8 * width(kind)) << shift;
    return (word & ~mask) | (value << shift & mask);
}

} // namespace model
