/* Raspberry Pi Pico: core 0 of an RP2040 at 125 MHz. Wire a 3.3 V adapter to GP0 (TX) and GP1 (RX). */
#include "board.h"

#define CLOCKS(offset) REGISTER(0x40008000 + (offset))
#define RESETS(offset) REGISTER(0x4000C000 + (offset))
#define GPIO_CTRL(pin) REGISTER(0x40014004 + 8 * (pin))
#define PAD(pin) REGISTER(0x4001C004 + 4 * (pin))
#define XOSC(offset) REGISTER(0x40024000 + (offset))
#define PLL(offset) REGISTER(0x40028000 + (offset))
#define UART(offset) REGISTER(0x40034000 + (offset))
#define WATCHDOG_TICK REGISTER(0x4005802C)
#define TOP_BIT 0x80000000u /* the crystal's "stable", and the PLL's "locked" */

enum { SET = 0x2000, CLEAR = 0x3000 }; /* added to an offset, for a write that changes only the given bits */
enum { RESET = 0x0, RESET_DONE = 0x8 };
enum { IO_BANK0 = 1 << 5, PADS_BANK0 = 1 << 8, PLL_SYS = 1 << 12, SYSINFO = 1 << 19, UART0 = 1 << 22 };
enum { REF_CTRL = 0x30, REF_DIV = 0x34, REF_SELECTED = 0x38, SYS_CTRL = 0x3C, SYS_DIV = 0x40, SYS_SELECTED = 0x44 };
enum {
    PERI_CTRL = 0x48,
    RESUS_CTRL = 0x78,
    FROM_CRYSTAL = 2,
    FROM_AUXILIARY = 1,
    CLOCK_ON = 1 << 11,
    UNDIVIDED = 1 << 8
};
enum { XOSC_CTRL = 0x0, XOSC_STATUS = 0x4, XOSC_STARTUP = 0xC, UP_TO_15_MHZ = 0xAA0, XOSC_ON = 0xFAB << 12 };
enum { CS = 0x0, PWR = 0x4, FBDIV = 0x8, PRIM = 0xC, PLL_OFF = 1, DIVIDERS_OFF = 1 << 3, VCO_OFF = 1 << 5 };
enum { DR = 0x00, FR = 0x18, IBRD = 0x24, FBRD = 0x28, LCR_H = 0x2C, CR = 0x30, IFLS = 0x34, IMSC = 0x38 };
enum {
    RX_EMPTY = 1 << 4,
    TX_FULL = 1 << 5,
    FIFOS = 1 << 4,
    EIGHT_BITS = 3 << 5,
    UART_ON = 1,
    TX_ON = 1 << 8,
    RX_ON = 1 << 9
};
enum { RX_INTERRUPT = 1 << 4, TX_INTERRUPT = 1 << 5, RX_TIMEOUT_INTERRUPT = 1 << 6 };
enum { TX_PIN = 0, RX_PIN = 1, UART_FUNCTION = 2, PULL_DOWN = 1 << 2, PULL_UP = 1 << 3 };

/* The crystal takes longer than one board_ready. */
static void await(volatile uint32_t *status, uint32_t bit) {
    for (unsigned tries = 0; tries < 100 && !board_ready(status, bit); tries++) {
    }
}

static void restart_block(uint32_t block) {
    RESETS(RESET + SET) = block;
    RESETS(RESET + CLEAR) = block;
    await(&RESETS(RESET_DONE), block);
}

static void start_clocks(void) {
    CLOCKS(RESUS_CTRL) = 0;
    XOSC(XOSC_STARTUP) = 47 * 8; /* in 256 cycles: 8 ms, since some copies of the board have slow crystals */
    XOSC(XOSC_CTRL) = XOSC_ON | UP_TO_15_MHZ;
    await(&XOSC(XOSC_STATUS), TOP_BIT);

    /* A restart of the core leaves the PLL driving it, so move to the crystal before touching that. */
    CLOCKS(SYS_CTRL + CLEAR) = FROM_AUXILIARY;
    await(&CLOCKS(SYS_SELECTED), 1);
    CLOCKS(REF_DIV) = UNDIVIDED;
    CLOCKS(REF_CTRL) = FROM_CRYSTAL;
    await(&CLOCKS(REF_SELECTED), 1 << FROM_CRYSTAL);

    restart_block(PLL_SYS);
    PLL(CS) = 1;
    PLL(FBDIV) = 125; /* 12 MHz to 1,500 */
    PLL(PWR + CLEAR) = PLL_OFF | VCO_OFF;
    await(&PLL(CS), TOP_BIT);
    PLL(PRIM) = 6 << 16 | 2 << 12;
    PLL(PWR + CLEAR) = DIVIDERS_OFF;

    CLOCKS(SYS_DIV) = UNDIVIDED;
    CLOCKS(SYS_CTRL) = 0; /* the auxiliary source is the PLL. It may change only while it is not in use */
    CLOCKS(SYS_CTRL + SET) = FROM_AUXILIARY;
    await(&CLOCKS(SYS_SELECTED), 1 << FROM_AUXILIARY);
    CLOCKS(PERI_CTRL) = CLOCK_ON; /* from the core's clock */
}

void board_start(void) {
    start_clocks();
    restart_block(SYSINFO);
    restart_block(IO_BANK0);
    restart_block(PADS_BANK0);
    restart_block(UART0);

    const uint32_t sixty_fourths = (4 * BOARD_TIMER_HZ + BOARD_BAUD / 2) / BOARD_BAUD;
    UART(IBRD) = sixty_fourths / 64;
    UART(FBRD) = sixty_fourths % 64;
    UART(LCR_H) = EIGHT_BITS | FIFOS; /* this write also latches the divisor */
    UART(IFLS) = 0;                   /* interrupt at four bytes, in either FIFO */
    UART(CR) = UART_ON | TX_ON | RX_ON;
    board_await_room(false);
    PAD(RX_PIN) = (PAD(RX_PIN) & ~(uint32_t)PULL_DOWN) | PULL_UP;
    GPIO_CTRL(TX_PIN) = UART_FUNCTION;
    GPIO_CTRL(RX_PIN) = UART_FUNCTION;
}

int board_receive(void) {
    return UART(FR) & RX_EMPTY ? -1 : (int)(UART(DR) & 0xFF);
}

bool board_send(uint8_t byte) {
    if (UART(FR) & TX_FULL)
        return false;
    UART(DR) = byte;
    return true;
}

void board_await_room(bool wanted) {
    UART(IMSC) = RX_INTERRUPT | RX_TIMEOUT_INTERRUPT | (wanted ? TX_INTERRUPT : 0);
}

/* The boot ROM has its table of functions at 0x14, and the function that searches it at 0x18. */
void board_enter_loader(void) {
    typedef void reset_to_usb_boot(uint32_t activity_pins, uint32_t disabled_interfaces);
    typedef reset_to_usb_boot *look_up(uint32_t table, uint32_t code);
    WATCHDOG_TICK = 1 << 9 | 12; /* a microsecond of the crystal: the ROM restarts the chip by its watchdog */
    ((look_up *)(REGISTER(0x18) & 0xFFFF))(REGISTER(0x14) & 0xFFFF, 'U' | 'B' << 8)(0, 0);
}
