/* BBC micro:bit v1: an nRF51822 at 16 MHz. Its UART reaches USB through the interface chip. */
#include "board.h"

#define CLOCK(offset) REGISTER(0x40000000 + (offset))
#define UART(offset) REGISTER(0x40002000 + (offset))
#define TIMER(offset) REGISTER(0x40008000 + (offset))
#define GPIO(offset) REGISTER(0x50000000 + (offset))

enum { HFCLKSTART = 0x000, HFCLKSTARTED = 0x100, OUTSET = 0x508, PIN_CNF = 0x700, INTENSET = 0x304, INTENCLR = 0x308 };
enum { STARTRX = 0x000, STARTTX = 0x008, RXDRDY = 0x108, TXDRDY = 0x11C, ENABLE = 0x500 };
enum { PSELTXD = 0x50C, PSELRXD = 0x514, RXD = 0x518, TXD = 0x51C, BAUDRATE = 0x524 };
enum { START = 0x000, STOP = 0x004, CLEAR = 0x00C, CAPTURE1 = 0x044, COMPARE0 = 0x140 };
enum { BITMODE = 0x508, PRESCALER = 0x510, CC0 = 0x540, CC1 = 0x544 };
enum { TX_PIN = 24, RX_PIN = 25 };

void board_start(void) {
    CLOCK(HFCLKSTART) = 1;
    board_ready(&CLOCK(HFCLKSTARTED), 1);

    GPIO(OUTSET) = 1u << TX_PIN;
    GPIO(PIN_CNF + 4 * TX_PIN) = 3;      /* an output */
    GPIO(PIN_CNF + 4 * RX_PIN) = 3 << 2; /* an input, pulled up */
    UART(PSELTXD) = TX_PIN;
    UART(PSELRXD) = RX_PIN;
    /* The rate as a share of 16 MHz, in 20 bits: 0x01D7E000 for 115200. */
    UART(BAUDRATE) = (uint32_t)(((uint64_t)BOARD_BAUD << 32) / 16000000 + 0x800) & 0xFFFFF000;
    UART(ENABLE) = 4;
    UART(INTENSET) = 1 << 2; /* RXDRDY */
    UART(STARTRX) = 1;
    UART(STARTTX) = 1;
    UART(TXD) = 0; /* from now on, TXDRDY means that the transmitter is free */

    TIMER(BITMODE) = 3;   /* 32 bits */
    TIMER(PRESCALER) = 1; /* 8 MHz */
    TIMER(INTENSET) = 1 << 16;
}

int board_receive(void) {
    if (!UART(RXDRDY))
        return -1;
    UART(RXDRDY) = 0; /* first: reading RXD raises it again if more bytes wait */
    return (int)(UART(RXD) & 0xFF);
}

bool board_send(uint8_t byte) {
    if (!UART(TXDRDY))
        return false;
    UART(TXDRDY) = 0;
    UART(TXD) = byte;
    return true;
}

void board_await_room(bool wanted) {
    UART(wanted ? INTENSET : INTENCLR) = 1 << 7;
}

void board_timer_start(uint32_t ticks) {
    TIMER(CC0) = ticks;
    TIMER(CLEAR) = 1;
    TIMER(START) = 1;
}

uint32_t board_timer_stop(void) {
    TIMER(CAPTURE1) = 1;
    TIMER(STOP) = 1;
    TIMER(COMPARE0) = 0;
    return TIMER(CC1); /* reading the timer also waits for the write above */
}
