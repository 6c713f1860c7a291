/* The USART of the STM32F1, F2 and F4, for a board's C file. Define USART_BASE first. */
#pragma once
#include "board.h"

#define USART_SR REGISTER(USART_BASE + 0x0)
#define USART_DR REGISTER(USART_BASE + 0x4)
#define USART_BRR REGISTER(USART_BASE + 0x8)
#define USART_CR1 REGISTER(USART_BASE + 0xC)

enum { USART_ORE = 1 << 3, USART_RXNE = 1 << 5, USART_TXE = 1 << 7 };
enum { USART_RE = 1 << 2, USART_TE = 1 << 3, USART_RXNEIE = 1 << 5, USART_TXEIE = 1 << 7, USART_UE = 1 << 13 };

/* An overrun raises the interrupt too, and reading DR after SR clears it. */
int board_receive(void) {
    return USART_SR & (USART_RXNE | USART_ORE) ? (int)(USART_DR & 0xFF) : -1;
}

bool board_send(uint8_t byte) {
    if (!(USART_SR & USART_TXE))
        return false;
    USART_DR = byte;
    return true;
}

void board_await_room(bool wanted) {
    USART_CR1 = USART_UE | USART_TE | USART_RE | USART_RXNEIE | (wanted ? USART_TXEIE : 0);
}

static inline void usart_start(uint32_t bus_hz) {
    USART_BRR = (bus_hz + BOARD_BAUD / 2) / BOARD_BAUD;
    board_await_room(false);
}
