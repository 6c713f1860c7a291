/* A reliable stream of bytes each way over the UART. docs/link.md describes the packets.
 *
 * Each byte is delivered once and in order, so a retry can never run a frame twice. The UART's interrupt parses
 * packets straight into `in`, and the host never sends more than `in` has room for: no byte is lost while a version
 * runs. The board keeps no time for the link; the host asks for every retransmission.
 */
#pragma once
#include <stdbool.h>
#include "sift_wire.h"

#define LINK_PACKET_BYTES (sizeof(sift_packet_head) + SIFT_PAYLOAD_BYTES + 4)

typedef struct {
    uint8_t in[SIFT_RING_BYTES], out[SIFT_RING_BYTES];
    /* Places in the two streams, modulo 2^16. */
    volatile uint16_t received, consumed, acked, written;
    uint16_t sent, told;       /* `told`: `consumed`, as the host last heard it */
    volatile uint32_t session; /* 0 until the host opens one */
    volatile uint8_t turn, payload_bytes;
    volatile bool gap, rewind, answer, identify, stirred;
    struct {
        sift_packet_head head;
        uint32_t crc;
        uint16_t room;
        uint8_t length, run; /* `run`: bytes left of this COBS block */
        bool begun;
    } rx;
    struct {
        uint8_t bytes[LINK_PACKET_BYTES + 3];
        volatile uint8_t at, end;
    } tx;
} link_state;

extern link_state sift_link;

/* Tells the host that the board has started. */
void link_start(void);
/* The UART's interrupt. Opening a second session restarts the board from here, wherever the main loop is stuck. */
void link_serve(void);

/* These sleep until there is a byte, or room for one. */
uint8_t link_get(void);
void link_put(uint8_t byte);
/* Starts a packet if the line is free and there is a full one to send; if `eager`, whatever there is. */
void link_push(bool eager);
/* Sleeps until the host has acknowledged everything. */
void link_flush(void);

/* One byte of zlib's CRC-32, without its first and last inversions. */
uint32_t link_crc(uint32_t crc, uint8_t byte);
