// Messages to and from the host, as siftrig_sim/wire.py describes them.
#pragma once
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <string>
#include <unistd.h>
#include <vector>

#include "wire.h"

struct Bytes {
    const void *data;
    size_t size;
    template <class Container>
    Bytes(const Container &items) : data(items.data()), size(items.size() * sizeof(*items.data())) {}
};

// Thrown to answer the host with FAILED.
struct Failure {
    std::string why;
};

class HostLink {
  public:
    static uint64_t word() {
        uint64_t value;
        transfer(read, &value, sizeof value);
        return value;
    }

    template <class Item> static std::vector<Item> array() {
        std::vector<Item> items(word() / sizeof(Item));
        transfer(read, items.data(), items.size() * sizeof(Item));
        return items;
    }

    static void send(MessageKind kind, std::initializer_list<Bytes> arrays = {}) {
        uint64_t head[] = {uint64_t(kind), arrays.size()};
        transfer(write, head, sizeof head);
        for (const Bytes &array : arrays) {
            uint64_t size = array.size;
            transfer(write, &size, sizeof size);
            transfer(write, const_cast<void *>(array.data), array.size);
        }
    }

    // Counts simulated cycles, and sends the host a heartbeat about twice a second.
    static void progress(uint64_t cycles) {
        static uint64_t done;
        if ((done += cycles) >= 1u << 22) {
            done = 0;
            send(MessageKind::ALIVE);
        }
    }

  private:
    template <class Call> static void transfer(Call call, void *data, size_t size) {
        for (char *at = static_cast<char *>(data); size;) {
            ssize_t moved = call(STDIN_FILENO, at, size);
            if (moved < 0 && errno == EINTR)
                continue;
            if (moved <= 0)
                std::exit(0); // the host has gone
            at += moved, size -= moved;
        }
    }
};
