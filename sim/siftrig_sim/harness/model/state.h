// The state of a modelled node. It is plain data, so that it can be saved, restored and compared.
#pragma once
#include <type_traits>

#include "../frame.h"
#include "instruction.h"

namespace model {

// What the CPU does at its next edge.
enum class Step : uint8_t {
    RESTART,  // after a reset
    FETCH,    // asks for the instruction at `next_pc`, after a reset or a jalr
    ARRIVE,   // takes it
    LAUNCH,   // starts the instruction in `fetched`, and writes back the last one's result
    OPERANDS, // reads registers; a multiplication, a division or an illegal word waits here
    EXECUTE,
    ADDRESS, // of a load or a store
    ACCESS,
    COMPLETE,
    BRANCH, // taken
    LINK,   // of a jal
    JUMP,   // of a jalr
    RETIRE, // of a multiplication or a division
    TRAPPED,
};

// The access that starts at the next edge.
enum class Request : uint8_t { NONE, NEXT_PC, TARGET, LOAD, STORE };

// The node's flip-flops, less those that can't show in anything that it does.
struct Core {
    uint64_t time_origin, rate; // the timer shows time_origin + rate * cycle
    Instruction instruction;
    uint32_t pc, next_pc, fetched, a, b, result, address;
    uint32_t last_fetch, gate, stopped_pc, window; // the guard's
    uint32_t limit, start, budget, ticks;          // the watchdog's
    uint32_t alarm;
    Step step;
    Request request;
    uint8_t waited, result_register, cause;
    bool fetching, trap, refused, reset, armed, resume, grace, asleep, waiting, rung;
    uint8_t unused;
};
static_assert(std::has_unique_object_representations_v<Core>, "it is compared byte by byte");

// Where a node has got to in its frame.
struct Progress {
    Cycle cycle = 0;      // the next edge
    Cycle sleeps = 0;     // the edge from which it has been asleep, if it is
    Cycle passes = NEVER; // the edge before which its timer passes the frame's end
    uint32_t frame_end = 0;
    uint32_t delivered[MAX_NODES] = {}; // how many of each sender's words its data file has taken
};

// All of a node's words lie in one array. Those that a frame can change come first.
struct Map {
    uint32_t ram, outbox, inbox, data_file, code, end;

    explicit Map(const Setup &setup)
        : ram(NO_REGISTER + 1), outbox(ram + setup.ram), inbox(outbox + setup.outbox), data_file(inbox + setup.inbox),
          code(data_file + setup.nodes * setup.mailbox), end(code + setup.code) {}

    static bool has(FaultSite site) { return site != FaultSite::PC && site < FaultSite::FLOPS; }

    uint32_t at(FaultSite site, uint32_t index) const {
        return index + (site == FaultSite::RAM        ? ram
                        : site == FaultSite::CODE     ? code
                        : site == FaultSite::DATAFILE ? data_file
                                                      : 0);
    }
};

class Node;

// Is told what a node does. A word is its place in the `Map`, and a cycle is the edge at which it is used.
struct Observer {
    virtual void begin() {}
    virtual void access(const Node &, uint32_t /*word*/, Cycle, Use) {}
    virtual void launch(const Node &, Cycle, uint32_t /*pc*/) {}
    // It reads its data file, or sets its timer: the only ways in which the other nodes' work reaches it.
    virtual void listen(const Node &, Cycle) {}
    // Is called whenever the node has paused, fallen asleep or woken. Gives the edge at which it must next pause.
    virtual Cycle visit(const Node &) { return NEVER; }
    virtual void end(Cycle) {}

  protected:
    ~Observer() = default;
};

} // namespace model
