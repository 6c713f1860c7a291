/* STM32VLDISCOVERY: an STM32F100RB on its 8 MHz internal oscillator. Wire a 3.3 V adapter to PA9 (TX) and PA10 (RX). */
#define USART_BASE 0x40013800 /* USART1 */
#include "stm32_usart.h"

#define RCC_APB2ENR REGISTER(0x40021018)
#define GPIOA_CRH REGISTER(0x40010804)
#define GPIOA_ODR REGISTER(0x4001080C)

void board_start(void) {
    RCC_APB2ENR |= 1 << 2 | 1 << 14; /* IOPAEN, USART1EN */
    (void)RCC_APB2ENR;               /* lets the clocks start */
    GPIOA_ODR |= 1 << 10;
    GPIOA_CRH = (GPIOA_CRH & ~0xFF0u) | 0x8B0; /* PA9: the USART's output. PA10: an input, pulled up by ODR */
    usart_start(BOARD_TIMER_HZ);
}
