/* A reliable stream of bytes each way over the UART. docs/link.md describes the packets.
 *
 * Each byte is delivered once and in order, so a retry can never run a frame twice. The UART's interrupt parses packets
 * straight into `in`, and the host never sends more than `in` has room for, so no byte is lost while a version runs.
 * The board has no timer for the link: the host asks for every retransmission.
 */
#pragma once
#include <stdbool.h>
#include "sift_wire.h"

#define LINK_PACKET_BYTES (sizeof(sift_packet_head) + SIFT_PAYLOAD_BYTES + 4)

/* The small members come first, within reach of the short load and store instructions, because flash is scarce. */
typedef struct {
    uint8_t turn, payload_bytes;
    bool gap, rewind, answer, identify, tx_waiting, rx_begun;
    volatile uint32_t received, consumed, acked, written; /* stream offsets; packets carry their low 16 bits */
    uint32_t sent, advertised;                            /* `advertised`: `consumed`, as the host last heard it */
    uint32_t session;                                     /* 0 until the host opens one */
    volatile uint32_t activity, tx_at, tx_end;
    uint32_t rx_length, rx_crc, rx_room, rx_run; /* `rx_run`: bytes left of this COBS block */
    sift_packet_head rx_head;
    uint8_t tx[LINK_PACKET_BYTES + 3], in[SIFT_RING_BYTES], out[SIFT_RING_BYTES];
} link_state;

extern link_state sift_link;

/* The UART's interrupt handler. If the host opens a second session, this restarts the board, so that works even when
 * the main loop is stuck. */
void link_serve(void);

/* These sleep until there is a byte, or room for one. */
uint8_t link_get(void);
void link_put(uint8_t byte);
/* If the line is free, starts sending a full packet. With `eager`, also a partial one, or a bare acknowledgement. */
void link_push(bool eager);
/* Sleeps until the host has acknowledged everything. */
void link_flush(void);

/* One byte of zlib's CRC-32, without its first and last inversions. */
uint32_t link_crc(uint32_t crc, uint8_t byte);
