/* SiFive HiFive1 Rev B: an FE310-G002 on the 16 MHz crystal. UART0 is the first of the J-Link's two USB ports. */
#include "board.h"

#define PRCI(offset) REGISTER(0x10008000 + (offset))
#define GPIO(offset) REGISTER(0x10012000 + (offset))
#define UART(offset) REGISTER(0x10013000 + (offset))
#define QSPI(offset) REGISTER(0x10014000 + (offset))
#define TOP_BIT 0x80000000u /* an oscillator's "ready", TXDATA's "full" and RXDATA's "empty" */

enum { HFROSCCFG = 0x0, HFXOSCCFG = 0x4, PLLCFG = 0x8, PLLOUTDIV = 0xC, IOF_EN = 0x38, IOF_SEL = 0x3C };
enum { OSCILLATOR_ON = 1 << 30, PLL_SEL = 1 << 16, PLL_REFSEL = 1 << 17, PLL_BYPASS = 1 << 18, DIVIDE_BY_1 = 1 << 8 };
enum { TXDATA = 0x00, RXDATA = 0x04, TXCTRL = 0x08, RXCTRL = 0x0C, IE = 0x10, DIV = 0x18 };
enum { TXWM = 1, RXWM = 2, PINS = 3 << 16 };
enum { SCKDIV = 0x00, FCTRL = 0x60, FFMT = 0x64 };
enum {
    COMMAND_ON = 1,
    THREE_ADDRESS_BYTES = 3 << 1,
    FOUR_DUMMY_CYCLES = 4 << 4,
    DUAL_ADDRESS = 1 << 10,
    DUAL_DATA = 1 << 12
};

/* From reset, flash is read one bit at a time at an eighth of the clock: 2,304 cycles for a cache line. Two bits at
 * half the clock take 304. Four would need a bit to be set for good in the flash chip. No flash is read meanwhile. */
RAM_CODE __attribute__((noinline)) static void speed_up_flash(void) {
    QSPI(FCTRL) = 0;
    QSPI(SCKDIV) = 0;
    QSPI(FFMT) = 0xBB << 16 | COMMAND_ON | THREE_ADDRESS_BYTES | FOUR_DUMMY_CYCLES | DUAL_ADDRESS | DUAL_DATA;
    QSPI(FCTRL) = 1;
    (void)QSPI(FCTRL);
}

void board_start(void) {
    /* The boot loader may have left the PLL driving the core: change it only while the ring oscillator does. */
    PRCI(HFROSCCFG) |= OSCILLATOR_ON;
    PRCI(HFXOSCCFG) |= OSCILLATOR_ON;
    board_ready(&PRCI(HFROSCCFG), TOP_BIT);
    board_ready(&PRCI(HFXOSCCFG), TOP_BIT);
    PRCI(PLLCFG) &= ~(uint32_t)PLL_SEL;
    PRCI(PLLCFG) |= PLL_REFSEL | PLL_BYPASS;
    PRCI(PLLOUTDIV) = DIVIDE_BY_1;
    PRCI(PLLCFG) |= PLL_SEL;
    speed_up_flash();

    UART(DIV) = (BOARD_TIMER_HZ + BOARD_BAUD / 2) / BOARD_BAUD - 1;
    UART(TXCTRL) = 1 | 2 << 16; /* on; there is room when fewer than two bytes wait */
    UART(RXCTRL) = 1;
    board_await_room(false);
    GPIO(IOF_SEL) &= ~(uint32_t)PINS;
    GPIO(IOF_EN) |= PINS;
}

RAM_CODE int board_receive(void) {
    uint32_t word = UART(RXDATA);
    return word & TOP_BIT ? -1 : (int)(word & 0xFF);
}

RAM_CODE bool board_send(uint8_t byte) {
    if (UART(TXDATA) & TOP_BIT)
        return false;
    UART(TXDATA) = byte;
    return true;
}

RAM_CODE void board_await_room(bool wanted) {
    UART(IE) = RXWM | (wanted ? TXWM : 0);
}
