#include "link.h"
#include "board.h"
#include "cpu.h"
#include "sift_sizes.h"

#define HEAD_BYTES sizeof(sift_packet_head)
#define CRC_RESIDUE 0xDEBB20E3u /* what any message leaves, when its own CRC follows it */

_Static_assert(LINK_PACKET_BYTES < 254, "a packet is too short to need COBS's long block");
_Static_assert((SIFT_RING_BYTES & (SIFT_RING_BYTES - 1)) == 0, "the rings must wrap with their 16-bit counters");

link_state sift_link;
static link_state *const self = &sift_link;

/* The CRC of each value of four bits, worked out from the polynomial by the compiler. */
#define BIT(crc) ((crc) >> 1 ^ ((crc) & 1 ? 0xEDB88320u : 0))
#define NIBBLE(n) BIT(BIT(BIT(BIT(n))))
#define FOUR(n) NIBBLE(n), NIBBLE(n + 1u), NIBBLE(n + 2u), NIBBLE(n + 3u)

uint32_t link_crc(uint32_t crc, uint8_t byte) {
    static const uint32_t table[16] = {FOUR(0u), FOUR(4u), FOUR(8u), FOUR(12u)};
    crc ^= byte;
    crc = crc >> 4 ^ table[crc & 15];
    return crc >> 4 ^ table[crc & 15];
}

static uint16_t room(void) {
    return (uint16_t)(SIFT_RING_BYTES - (uint16_t)(self->received - self->consumed));
}

/* A payload goes into the ring's free part before its CRC is known; only a good packet moves `received` over it. */
static void take_decoded(uint8_t byte) {
    unsigned length = self->rx.length;
    if (length > LINK_PACKET_BYTES)
        return;
    self->rx.length++;
    self->rx.crc = link_crc(self->rx.crc, byte);
    if (length < HEAD_BYTES) {
        ((uint8_t *)&self->rx.head)[length] = byte;
        return;
    }
    uint16_t place = (uint16_t)(self->rx.head.seq + length - HEAD_BYTES);
    if ((uint16_t)(place - self->received) < self->rx.room)
        self->in[place % SIFT_RING_BYTES] = byte;
}

static void take_data(const sift_packet_head *head, unsigned size) {
    if (head->turn != self->turn) {
        self->turn = head->turn;
        self->rewind = self->answer = true;
        self->gap = false;
    }
    self->payload_bytes = head->room < SIFT_PAYLOAD_BYTES ? head->room : SIFT_PAYLOAD_BYTES;
    if ((uint16_t)(head->ack - self->acked) <= (uint16_t)(self->written - self->acked))
        self->acked = head->ack;
    uint16_t known = (uint16_t)(self->received - head->seq);
    if (known > INT16_MAX)
        self->gap = self->answer = true;
    else if (size > known && size - known <= self->rx.room)
        self->received = (uint16_t)(head->seq + size);
    if (size)
        self->answer = true;
}

static void take_packet(void) {
    const sift_packet_head *head = &self->rx.head;
    unsigned length = self->rx.length;
    self->stirred = true;
    if (self->rx.run || length < HEAD_BYTES + 4 || length > LINK_PACKET_BYTES || self->rx.crc != CRC_RESIDUE) {
        if (self->session && !self->gap)
            self->gap = self->answer = true;
    } else if (head->kind == SIFT_KIND_OPEN) {
        uint32_t session = (uint32_t)head->ack << 16 | head->seq;
        if (self->session && self->session != session)
            cpu_restart();
        self->session = session;
        self->identify = true;
    } else if (head->kind == SIFT_KIND_DATA) {
        if (self->session)
            take_data(head, length - HEAD_BYTES - 4);
        else
            self->identify = true;
    }
}

static void take(uint8_t byte) {
    if (byte == 0) {
        if (self->rx.begun)
            take_packet();
        self->rx.begun = false;
    } else if (!self->rx.begun) {
        self->rx.begun = true;
        self->rx.crc = ~0u;
        self->rx.room = room();
        self->rx.length = 0;
        self->rx.run = byte - 1;
    } else if (self->rx.run) {
        take_decoded(byte);
        self->rx.run--;
    } else {
        take_decoded(0);
        self->rx.run = byte - 1;
    }
}

void link_serve(void) {
    for (int byte; (byte = board_receive()) >= 0;)
        take((uint8_t)byte);
    while (self->tx.at != self->tx.end && board_send(self->tx.bytes[self->tx.at]))
        if (++self->tx.at == self->tx.end)
            self->stirred = true;
    board_await_room(self->tx.at != self->tx.end);
}

/* Sends `size` bytes of a ring, from `from` on. */
static void send(const sift_packet_head *head, const uint8_t *ring, unsigned from, unsigned size) {
    uint8_t *bytes = self->tx.bytes;
    unsigned end = 0;
    if (head->kind == SIFT_KIND_IDENTITY)
        bytes[end++] = 0; /* ends any noise from before */
    unsigned block = end++;
    uint32_t crc = ~0u;
    for (unsigned n = 0; n < HEAD_BYTES + size + 4; n++) {
        uint8_t byte;
        if (n < HEAD_BYTES + size) {
            byte = n < HEAD_BYTES ? ((const uint8_t *)head)[n] : ring[(from + n - HEAD_BYTES) % SIFT_RING_BYTES];
            crc = link_crc(crc, byte);
        } else {
            byte = (uint8_t)~crc;
            crc >>= 8;
        }
        if (byte) {
            bytes[end] = byte;
        } else {
            bytes[block] = (uint8_t)(end - block);
            block = end;
        }
        end++;
    }
    bytes[block] = (uint8_t)(end - block);
    bytes[end++] = 0;
    cpu_mask();
    self->tx.at = 0;
    self->tx.end = (uint8_t)end;
    link_serve();
    cpu_unmask();
}

static void identify(void) {
    static const sift_identity identity = {SIFT_PROTOCOL, {(uint32_t)SIFT_IMAGE_ID, (uint64_t)SIFT_IMAGE_ID >> 32}};
    self->identify = false;
    uint32_t session = self->session;
    sift_packet_head head = {.kind = SIFT_KIND_IDENTITY, .seq = (uint16_t)session, .ack = (uint16_t)(session >> 16)};
    send(&head, (const uint8_t *)&identity, 0, sizeof identity);
}

void link_push(bool eager) {
    if (self->tx.at != self->tx.end)
        return;
    if (self->identify) {
        identify();
        return;
    }
    cpu_mask();
    if (self->rewind || (uint16_t)(self->sent - self->acked) > SIFT_RING_BYTES)
        self->sent = self->acked;
    self->rewind = false;
    unsigned most = self->payload_bytes, size = (uint16_t)(self->written - self->sent);
    if (size > most)
        size = most;
    if ((uint16_t)(self->sent - self->acked) + size > SIFT_WINDOW_PACKETS * most)
        size = 0;
    bool wanted = eager ? size || self->answer || self->told != self->consumed : size && size == most;
    sift_packet_head head = {SIFT_KIND_DATA, self->gap,     self->turn, (uint8_t)(room() / SIFT_ROOM_UNIT),
                             self->sent,     self->received};
    if (wanted) {
        self->answer = false;
        self->told = self->consumed;
        self->sent = (uint16_t)(self->sent + size);
    }
    cpu_unmask();
    if (wanted)
        send(&head, self->out, head.seq, size);
}

/* Returns once something may have changed. */
static void await(void) {
    link_push(true);
    cpu_mask();
    while (!self->stirred) {
        cpu_sleep();
        cpu_unmask();
        cpu_mask();
    }
    self->stirred = false;
    cpu_unmask();
}

void link_start(void) {
    identify();
}

uint8_t link_get(void) {
    while (self->consumed == self->received)
        await();
    uint8_t byte = ((volatile uint8_t *)self->in)[self->consumed % SIFT_RING_BYTES];
    self->consumed++;
    return byte;
}

void link_put(uint8_t byte) {
    while ((uint16_t)(self->written - self->acked) >= SIFT_RING_BYTES)
        await();
    self->out[self->written % SIFT_RING_BYTES] = byte;
    self->written++;
}

void link_flush(void) {
    while (self->acked != self->written)
        await();
}
