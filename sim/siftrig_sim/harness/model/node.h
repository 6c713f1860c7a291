// A node, modelled to the cycle: CPU, guard, watchdog, timer and bus.
//
// It runs in two ways. `edge` takes one clock edge, whatever the state. `interpret` takes whole instructions, for as
// long as nothing can happen in the middle of one. Each node keeps its own cycle, and runs ahead of the others until it
// needs something that they may still send.
#pragma once
#include <cstring>
#include <deque>

#include "state.h"

namespace model {

class Node {
  public:
    const unsigned number;
    const Setup &setup;
    const Map map;
    Core core = {};
    Progress progress;
    Words words;
    std::vector<Send> sends; // in this frame
    Words modified_code;     // the words that differ from the image, or did
    std::vector<Injection> stuck;
    Observer *observer = nullptr;
    uint32_t collecting = NEVER; // the word of the outbox that the host takes at this edge

    // What the host is told of the frame
    std::vector<StateChange> changes;
    EndState end_state = {};

    Node(const Setup &setup, unsigned number, const Words &image, Node *const *peers)
        : number(number), setup(setup), map(setup), words(map.end), image(image), peers(peers), decoded(setup.code) {
        for (uint32_t index = 0; index < setup.code; index++)
            write_code(index, image[index]);
        core.reset = core.grace = true;
    }
    Node(const Node &) = delete;

    uint64_t time(Cycle cycle) const { return (core.time_origin + core.rate * cycle) & TIME_MASK; }
    uint32_t now(Cycle cycle) const { return time(cycle) >> FRACTION; }
    Cycle reaches(uint32_t ticks) const {
        return timer_reaches(time(progress.cycle), core.rate, progress.cycle, ticks);
    }

    // The next edge at which more than the time changes.
    Cycle due() const {
        if (!core.asleep)
            return progress.cycle;
        return core.waiting ? (core.rung ? progress.cycle : NEVER) : reaches(core.alarm);
    }

    // Runs to `limit`. It stops short to wait for another node, or after it has set its timer; true is the second.
    bool advance(Cycle limit) {
        const Cycle passes = progress.passes;
        reboots = 0;
        for (Cycle &cycle = progress.cycle; cycle < limit;) {
            note_state();
            const Cycle until = observer ? std::min(limit, observer->visit(*this)) : limit;
            if (core.asleep) {
                sleep(until);
                continue;
            }
            if (core.step == Step::LAUNCH) {
                const Stop stop = interpret_if_able(until);
                if (stop == Stop::MUST_WAIT)
                    return false;
                if (stop == Stop::CHANGED)
                    continue;
            }
            if (must_wait())
                return false;
            edge();
            if (progress.passes != passes)
                return true;
            if (core.grace && core.step == Step::RESTART && !observer)
                skip_repeated_reboots(limit);
        }
        return false;
    }

    // The edge at which the host rings the doorbell, which ends any sleep.
    void ring() {
        if (core.asleep && !core.waiting)
            core.asleep = false, progress.cycle++;
        else
            advance(progress.cycle + 1);
        core.rung = true;
    }

    // Puts into the data file what a sender has sent, as far as that landed before this edge.
    void receive(unsigned sender, Cycle before) {
        const std::vector<Send> &line = peers[sender]->sends;
        for (uint32_t &next = progress.delivered[sender]; next < line.size() && line[next].lands < before; next++) {
            const Send &send = line[next];
            const uint32_t word = map.data_file + sender * setup.mailbox + send.word;
            words[word] = send.word ? send.value : now(send.lands);
            note(word, send.lands, Use::WRITE);
            hold();
        }
    }

    void receive_all(Cycle before) {
        for (unsigned sender = 0; sender < setup.nodes; sender++)
            receive(sender, before);
    }

    // Makes an injection just before the next edge, which all the nodes must have reached. Gives whether it landed.
    bool inject(const Injection &injection) {
        if (injection.store == FaultSite::SKIP) {
            core.fetched = core.fetching ? NO_OPERATION : core.fetched;
            return core.fetching;
        }
        receive_all(progress.cycle);
        apply(injection);
        if (injection.effect != FaultModel::FLIP)
            stuck.push_back(injection);
        return true;
    }

    void set_word(uint32_t word, uint32_t value) {
        if (word < map.code) {
            words[word] = value;
        } else if (words[word] != value) {
            if (std::find(modified_code.begin(), modified_code.end(), word) == modified_code.end())
                modified_code.push_back(word);
            write_code(word - map.code, value);
        }
    }

    uint32_t original(uint32_t code_word) const { return image[code_word - map.code]; }

    void reload_code() {
        for (uint32_t word : modified_code)
            write_code(word - map.code, original(word));
        modified_code.clear();
    }

    // Moves the timer from the next edge on.
    void shift_time(uint64_t by) {
        core.time_origin += by;
        if (progress.passes >= progress.cycle)
            progress.passes = reaches(progress.frame_end);
    }

    // Numbers the edges from 0 again, with this rate. Every node must have received what has landed.
    void renumber(uint64_t rate) {
        const bool sending = !sends.empty() && sends.back().lands >= progress.cycle;
        sends.erase(sends.begin(), sends.end() - sending);
        if (sending)
            sends[0].lands = 0;
        core.time_origin = time(progress.cycle), core.rate = rate;
        progress = {};
        words[NO_REGISTER] = 0;
    }

  private:
    enum class Stop { NEEDS_EDGE, MUST_WAIT, CHANGED };

    const Words &image;
    Node *const *peers;
    // For `interpret`: jumps are in words, and what it can't take is ILLEGAL.
    std::vector<Instruction> decoded;

    // The node as it was at an earlier reboot. `contacts` counts its uses of the timer, the watchdog and the bus.
    struct {
        Core core;
        Words words;
        Cycle cycle;
        uint64_t contacts;
    } earlier = {};
    uint64_t contacts = 0, reboots = 0;

    // A node that can't get through its boot code is rebooted for the rest of the frame. Once it is back in an earlier
    // state, with no contact in between, it can only go round again; so whole rounds are skipped (Brent's method).
    void skip_repeated_reboots(Cycle limit) {
        if (++reboots < 2 || core.rate != uint64_t(1) << FRACTION)
            return;
        Core timeless = core;
        timeless.limit = 0; // the next edge sets it
        if (reboots > 2 && contacts == earlier.contacts && !std::memcmp(&timeless, &earlier.core, sizeof(Core)) &&
            std::equal(earlier.words.begin(), earlier.words.end(), words.begin())) {
            const Cycle round = progress.cycle - earlier.cycle;
            progress.cycle += progress.cycle < limit ? (limit - 1 - progress.cycle) / round * round : 0;
            reboots = 0;
        } else if (!(reboots & (reboots - 1))) {
            earlier.core = timeless, earlier.cycle = progress.cycle, earlier.contacts = contacts;
            earlier.words.assign(words.begin(), words.begin() + map.inbox);
        }
    }

    // In cycles.h
    void edge();
    void step_cpu();
    void start_access(Request request, bool fault);
    void write_register(uint32_t address, uint32_t value, Cycle cycle, bool fault);

    // In interpreter.h
    template <bool Observed, bool Held> Stop interpret(Cycle limit);
    Stop interpret_if_able(Cycle limit);
    void write_code(uint32_t index, uint32_t word);

    void note(uint32_t word, Cycle cycle, Use use) const {
        if (observer && word && word != NO_REGISTER)
            observer->access(*this, word, cycle, use);
    }

    void note_state() {
        const uint8_t state = core.asleep ? 0 : 1 + core.armed;
        if (state != (changes.empty() ? 0 : changes.back().state))
            changes.push_back({0, progress.cycle, uint8_t(number), state});
        if (core.reset && !core.resume)
            end_state.rebooted = 1, end_state.cause = core.cause, end_state.pc = core.stopped_pc;
    }

    void sleep(Cycle until) {
        const Cycle wakes = due();
        progress.cycle = wakes < until ? wakes + 1 : until;
        if (wakes < until)
            core.asleep = false, core.rung &= !core.waiting;
        hold();
    }

    void apply(const Injection &injection) {
        if (injection.store == FaultSite::PC) {
            core.pc = injected(core.pc, injection), core.next_pc = injected(core.next_pc, injection);
        } else if (injection.store == FaultSite::FLOPS) { // the timer: the only one that is injected into the model
            shift_time(injected(time(progress.cycle), injection) - time(progress.cycle));
        } else {
            const uint32_t word = map.at(injection.store, injection.index);
            set_word(word, injected(words[word], injection));
        }
    }

    void hold() {
        for (const Injection &injection : stuck)
            apply(injection);
    }

    // Whether it is known what a sender has sent that lands before this edge.
    bool has_heard(unsigned sender, Cycle before) const {
        const Node &other = *peers[sender];
        const Cycle next_store = other.progress.cycle + (other.core.step == Step::LAUNCH ? ACCESS_EDGE : 0);
        return sender == number || next_store + 1 >= before;
    }

    bool can_read(uint32_t address, Cycle cycle) const {
        return area(address) != SIFT_AREA_DATA_FILE || has_heard(sender_at(address), cycle);
    }

    bool must_wait() const {
        const uint32_t address = core.a & ~3u;
        if (core.request == Request::LOAD)
            return granted(address, false, true) && !can_read(address, progress.cycle);
        if (core.request == Request::STORE && address == uint32_t(SIFT_REG_ADJUST)) {
            for (unsigned sender = 0; sender < setup.nodes; sender++) {
                if (!has_heard(sender, progress.cycle + 1))
                    return true;
            }
        }
        return false;
    }

    static uint32_t area(uint32_t address) { return address & 0xF0000000; }
    static uint32_t index_at(uint32_t address) { return address % 0x10000000 / 4; }
    static unsigned sender_at(uint32_t address) { return address % 0x10000000 >> SIFT_MAP_SENDER_SHIFT; }
    static uint32_t mailbox_word_at(uint32_t address) { return address % (1u << SIFT_MAP_SENDER_SHIFT) / 4; }

    uint32_t ram_in_reach() const { return core.armed ? std::min(setup.ram, core.window) : setup.ram; }

    // The guard's rule, for the address of a word.
    bool granted(uint32_t address, bool write, bool whole) const {
        const uint32_t index = index_at(address);
        auto among = [&](uint32_t first, uint32_t last) { return address >= first && address <= last; };
        if (area(address) == SIFT_AREA_CODE)
            return !write && index < setup.code;
        if (area(address) == SIFT_AREA_RAM)
            return index < ram_in_reach();
        if (core.armed)
            return write && whole && address == uint32_t(SIFT_REG_HALT);
        switch (area(address)) {
        case SIFT_AREA_INBOX:
            return !write && index < setup.inbox;
        case SIFT_AREA_OUTBOX:
            return index < setup.outbox;
        case SIFT_AREA_DATA_FILE:
            return !write && sender_at(address) < setup.nodes && mailbox_word_at(address) < setup.mailbox;
        case SIFT_AREA_BROADCAST:
            return write && whole && index < setup.mailbox;
        default:
            return write ? whole && among(SIFT_REG_ADJUST, SIFT_REG_ARM) : among(SIFT_REG_NODE, SIFT_REG_RESUME);
        }
    }

    // A read that has been granted.
    uint32_t read(uint32_t address, Cycle cycle) {
        uint32_t word = index_at(address);
        switch (area(address)) {
        case SIFT_AREA_CODE:
            word += map.code;
            break;
        case SIFT_AREA_RAM:
            word += map.ram;
            break;
        case SIFT_AREA_INBOX:
            return words[map.inbox + word];
        case SIFT_AREA_OUTBOX: // the host has priority on its ports
            return words[map.outbox + (collecting == NEVER ? word : collecting)];
        case SIFT_AREA_DATA_FILE:
            contacts++;
            receive(sender_at(address), cycle);
            word = map.data_file + sender_at(address) * setup.mailbox + mailbox_word_at(address);
            if (observer)
                observer->listen(*this, cycle);
            break;
        default:
            contacts += int32_t(address) == SIFT_REG_NOW;
            return read_register(address, cycle);
        }
        note(word, cycle, Use::READ);
        return words[word];
    }

    uint32_t read_register(uint32_t address, Cycle cycle) const {
        switch (int32_t(address)) {
        case SIFT_REG_NODE:
            return number;
        case SIFT_REG_NOW:
            return now(cycle);
        case SIFT_REG_CAUSE:
            return core.cause;
        case SIFT_REG_PC:
            return core.stopped_pc;
        case SIFT_REG_TICKS:
            return core.ticks;
        default:
            return core.resume ? core.gate : 0;
        }
    }

    // A store that has been granted, to anything but a register.
    void write(Kind kind, uint32_t address, uint32_t value, Cycle cycle) {
        const uint32_t index = index_at(address);
        if (area(address) == SIFT_AREA_BROADCAST) {
            contacts++;
            sends.push_back({cycle + 1, index, value});
        } else if (area(address) == SIFT_AREA_RAM) {
            words[map.ram + index] = stored(kind, words[map.ram + index], address, value);
            note(map.ram + index, cycle, kind == SW ? Use::WRITE : Use::READ);
        } else if (collecting == NEVER) {
            words[map.outbox + index] = stored(kind, words[map.outbox + index], address, value);
        }
    }
};

} // namespace model

#include "cycles.h"
#include "interpreter.h"
