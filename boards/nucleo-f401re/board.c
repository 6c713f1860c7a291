/* NUCLEO-F401RE: an STM32F401RE on its 16 MHz internal oscillator. USART2 reaches USB through the ST-LINK. */
#define USART_BASE 0x40004400 /* USART2 */
#include "stm32_usart.h"

#define RCC_AHB1ENR REGISTER(0x40023830)
#define RCC_APB1ENR REGISTER(0x40023840)
#define GPIOA_MODER REGISTER(0x40020000)
#define GPIOA_AFRL REGISTER(0x40020020)

void board_start(void) {
    RCC_AHB1ENR |= 1 << 0;                         /* GPIOAEN */
    RCC_APB1ENR |= 1 << 17;                        /* USART2EN */
    (void)RCC_APB1ENR;                             /* lets the clocks start */
    GPIOA_AFRL = (GPIOA_AFRL & ~0xFF00u) | 0x7700; /* PA2 and PA3: function 7 */
    GPIOA_MODER = (GPIOA_MODER & ~0xF0u) | 0xA0;
    usart_start(BOARD_TIMER_HZ);
}
