// What the RTL and the model have in common: cycles, timers, and what comes of a frame.
#pragma once
#include <algorithm>

#include "link.h"
#include "sift_map.h"

using Cycle = uint32_t; // numbers the clock edges of a frame, from 0
using Words = std::vector<uint32_t>;

constexpr Cycle NEVER = UINT32_MAX;
constexpr unsigned MAX_NODES = SIFT_MAP_MAX_NODES, FRACTION = SIFT_MAP_FRACTION_BITS;
constexpr uint64_t TIME_MASK = (uint64_t(1) << (32 + FRACTION)) - 1, ONE_TICK = uint64_t(1) << FRACTION;
constexpr uint32_t NO_OPERATION = 0x13; // addi x0, x0, 0

// A word on a node's line of the bus. It is written into every data file at the edge `lands`.
struct Send {
    Cycle lands;
    uint32_t word, value;
};

struct Results {
    Words records;
    std::vector<EndState> end_states;
    std::vector<uint8_t> landed;
    std::vector<StateChange> changes; // by row, node and cycle
};

// A frame's injections, in order.
struct Injections {
    const Injection *first = nullptr, *last = nullptr;
};

// The first edge before which a timer shows `ticks` or later, given its `time` before the edge `cycle`.
inline Cycle timer_reaches(uint64_t time, uint64_t rate, Cycle cycle, uint32_t ticks) {
    if (int32_t(uint32_t(time >> FRACTION) - ticks) >= 0)
        return cycle;
    uint64_t short_by = ((uint64_t(ticks) << FRACTION) - time) & TIME_MASK;
    if (!rate)
        return NEVER;
    uint64_t edges = rate == ONE_TICK ? (short_by + ONE_TICK - 1) >> FRACTION : (short_by + rate - 1) / rate;
    return std::min<uint64_t>(cycle + edges, NEVER);
}

inline uint64_t injected(uint64_t value, const Injection &injection) {
    if (injection.effect == FaultModel::FLIP)
        return value ^ injection.mask;
    return injection.effect == FaultModel::STUCK_AT_1 ? value | injection.mask : value & ~injection.mask;
}
