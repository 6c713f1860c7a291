/* Arm's CMSDK UART, with all that a board's C file must define. Define UART_BASE first. */
#pragma once
#include "board.h"

#define UART(offset) REGISTER(UART_BASE + (offset))

enum { UART_DATA = 0x00, UART_STATE = 0x04, UART_CTRL = 0x08, UART_INTCLEAR = 0x0C, UART_BAUDDIV = 0x10 };
enum { UART_TX = 1, UART_RX = 2, UART_TX_INTERRUPT = 4, UART_RX_INTERRUPT = 8 };

void board_start(void) {
    UART(UART_BAUDDIV) = (BOARD_TIMER_HZ + BOARD_BAUD / 2) / BOARD_BAUD;
    UART(UART_CTRL) = UART_TX | UART_RX | UART_TX_INTERRUPT | UART_RX_INTERRUPT;
}

int board_receive(void) {
    UART(UART_INTCLEAR) = UART_TX | UART_RX;
    return UART(UART_STATE) & UART_RX ? (int)(UART(UART_DATA) & 0xFF) : -1;
}

bool board_send(uint8_t byte) {
    if (UART(UART_STATE) & UART_TX)
        return false;
    UART(UART_DATA) = byte;
    return true;
}

/* It interrupts once for each byte that has left, so there is nothing to switch off. */
void board_await_room(bool wanted) {
    (void)wanted;
}
