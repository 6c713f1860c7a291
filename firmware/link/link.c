#include "link.h"
#include "board.h"
#include "cpu.h"
#include "sift_sizes.h"

#define HEAD_BYTES sizeof(sift_packet_head)
#define CRC_RESIDUE 0xDEBB20E3u /* the CRC of any message followed by its own CRC */

_Static_assert(LINK_PACKET_BYTES < 254, "a packet is too short to need COBS's long block");
_Static_assert((SIFT_RING_BYTES & (SIFT_RING_BYTES - 1)) == 0, "the rings must wrap with their 16-bit counters");

link_state sift_link;
static link_state *const self = &sift_link;

/* The CRC of each value of four bits, worked out from the polynomial by the compiler. */
#define BIT(crc) ((crc) >> 1 ^ ((crc) & 1 ? 0xEDB88320u : 0))
#define NIBBLE(n) BIT(BIT(BIT(BIT(n))))
#define FOUR(n) NIBBLE(n), NIBBLE(n + 1u), NIBBLE(n + 2u), NIBBLE(n + 3u)

RAM_CODE uint32_t link_crc(uint32_t crc, uint8_t byte) {
    RAM_TABLE static const uint32_t table[16] = {FOUR(0u), FOUR(4u), FOUR(8u), FOUR(12u)};
    crc ^= byte;
    crc = crc >> 4 ^ table[crc & 15];
    return crc >> 4 ^ table[crc & 15];
}

RAM_CODE static uint32_t room(void) {
    return SIFT_RING_BYTES - (self->received - self->consumed);
}

/* A payload is written to the ring's free part before its CRC is known. `received` moves over it only if the packet
 * turns out to be good. */
RAM_CODE static void take_decoded(uint8_t byte) {
    unsigned length = self->rx_length;
    if (length > LINK_PACKET_BYTES)
        return;
    self->rx_length++;
    self->rx_crc = link_crc(self->rx_crc, byte);
    if (length < HEAD_BYTES) {
        ((uint8_t *)&self->rx_head)[length] = byte;
        return;
    }
    uint32_t place = self->rx_head.seq + length - HEAD_BYTES;
    if ((uint16_t)(place - self->received) < self->rx_room)
        self->in[place % SIFT_RING_BYTES] = byte;
}

RAM_CODE static void take_data(const sift_packet_head *head, unsigned size) {
    if (head->turn != self->turn) {
        self->turn = head->turn;
        self->rewind |= head->gap;
        self->answer = true;
        self->gap = false;
    }
    self->payload_bytes = head->room < SIFT_PAYLOAD_BYTES ? head->room : SIFT_PAYLOAD_BYTES;
    uint32_t acked = self->acked, received = self->received;
    uint32_t more = (uint16_t)(head->ack - acked), known = (uint16_t)(received - head->seq);
    if (more <= self->written - acked)
        self->acked = acked + more;
    if (known > INT16_MAX)
        self->gap = self->answer = true;
    else if (size - known <= self->rx_room)
        self->received = received + size - known;
    if (size)
        self->answer = true;
}

RAM_CODE static void take_packet(void) {
    const sift_packet_head *head = &self->rx_head;
    unsigned length = self->rx_length;
    self->activity = true;
    if (self->rx_run || length < HEAD_BYTES + 4 || length > LINK_PACKET_BYTES || self->rx_crc != CRC_RESIDUE) {
        if (self->session && !self->gap)
            self->gap = self->answer = true;
    } else if (head->kind == SIFT_PACKET_KIND_OPEN) {
        uint32_t session = (uint32_t)head->ack << 16 | head->seq;
        if (self->session && self->session != session)
            cpu_restart();
        self->session = session;
        self->identify = true;
    } else if (head->kind == SIFT_PACKET_KIND_DATA) {
        if (self->session)
            take_data(head, length - HEAD_BYTES - 4);
        else
            self->identify = true;
    }
}

RAM_CODE static void take(uint8_t byte) {
    if (byte == 0) {
        if (self->rx_begun)
            take_packet();
        self->rx_begun = false;
    } else if (!self->rx_begun) {
        self->rx_begun = true;
        self->rx_crc = ~0u;
        self->rx_room = room();
        self->rx_length = 0;
        self->rx_run = byte - 1;
    } else if (self->rx_run) {
        take_decoded(byte);
        self->rx_run--;
    } else {
        take_decoded(0);
        self->rx_run = byte - 1;
    }
}

RAM_CODE static void transmit(void) {
    uint32_t at = self->tx_at, end = self->tx_end;
    while (at != end && board_send(self->tx[at]))
        if (++at == end)
            self->activity = true;
    self->tx_at = at;
    if ((at != end) != self->tx_waiting)
        board_await_room(at != end);
    self->tx_waiting = at != end;
}

/* On a line so fast that a byte is shorter than an interrupt, the handler stays for the next byte, LINK_POLLS times. */
#ifndef LINK_POLLS
#define LINK_POLLS 0
#endif

RAM_CODE void link_serve(void) {
    unsigned polls = 0;
    do {
        for (int byte; (byte = board_receive()) >= 0; polls = LINK_POLLS)
            take((uint8_t)byte);
        if (self->tx_waiting || self->tx_at != self->tx_end)
            transmit();
    } while (polls--);
}

/* Encodes and sends a packet with `size` bytes of a ring, starting at `from`. An IDENTITY is preceded by a zero, which
 * ends any noise that was on the line before it. */
static void send(const sift_packet_head *head, const uint8_t *ring, unsigned from, unsigned size) {
    uint8_t *block = self->tx + 1, *end = block + 1;
    uint32_t crc = ~0u;
    for (int n = -(int)HEAD_BYTES; n <= (int)size + 4; n++, end++) {
        uint8_t byte = 0; /* the last, which ends the packet */
        if (n < (int)size) {
            byte = n < 0 ? ((const uint8_t *)(head + 1))[n] : ring[(from + (unsigned)n) % SIFT_RING_BYTES];
            crc = link_crc(crc, byte);
        } else if (n < (int)size + 4) {
            byte = (uint8_t)~crc;
            crc >>= 8;
        }
        *end = byte;
        if (!byte) {
            *block = (uint8_t)(end - block);
            block = end;
        }
    }
    cpu_mask();
    self->tx_at = head->kind != SIFT_PACKET_KIND_IDENTITY;
    self->tx_end = (uint32_t)(end - self->tx);
    link_serve();
}

void link_push(bool eager) {
    static const sift_identity identity = {SIFT_PROTOCOL, {(uint32_t)SIFT_IMAGE_ID, (uint64_t)SIFT_IMAGE_ID >> 32}};
    const uint8_t *ring = self->out;
    cpu_mask();
    uint32_t acked = self->acked, consumed = self->consumed;
    if (self->rewind || self->sent - acked > SIFT_RING_BYTES)
        self->sent = acked;
    self->rewind = false;
    uint32_t from = self->sent, most = self->payload_bytes, size = self->written - from;
    if (size > most)
        size = most;
    if (from - acked + size > SIFT_WINDOW_PACKETS * most)
        size = 0;
    sift_packet_head head = {
        .kind = SIFT_PACKET_KIND_DATA,
        .gap = self->gap,
        .turn = self->turn,
        .room = (uint8_t)(room() / SIFT_ROOM_UNIT),
        .seq = (uint16_t)from,
        .ack = (uint16_t)self->received,
    };
    bool wanted = eager ? size || self->answer || self->advertised != consumed : size && size == most;
    if (self->tx_at == self->tx_end && (wanted || self->identify)) {
        if (self->identify) {
            self->identify = false;
            head.kind = SIFT_PACKET_KIND_IDENTITY;
            head.seq = (uint16_t)self->session;
            head.ack = (uint16_t)(self->session >> 16);
            ring = (const uint8_t *)&identity;
            from = 0;
            size = sizeof identity;
        } else {
            self->answer = false;
            self->advertised = consumed;
            self->sent = from + size;
        }
        cpu_unmask();
        send(&head, ring, from, size);
    }
    cpu_unmask();
}

/* Sends what is waiting, and sleeps until a packet has been received or sent. */
static void await(void) {
    link_push(true);
    cpu_await(&self->activity);
}

uint8_t link_get(void) {
    while (self->consumed == self->received)
        await();
    uint32_t place = self->consumed;
    uint8_t byte = ((volatile uint8_t *)self->in)[place % SIFT_RING_BYTES];
    self->consumed = place + 1;
    return byte;
}

void link_put(uint8_t byte) {
    while (self->written - self->acked >= SIFT_RING_BYTES)
        await();
    self->out[self->written++ % SIFT_RING_BYTES] = byte;
}

void link_flush(void) {
    while (self->acked != self->written)
        await();
}
