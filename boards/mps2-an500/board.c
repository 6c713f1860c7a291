/* Arm's MPS2+ with the AN500 image: a Cortex-M7 at 25 MHz. */
#define UART_BASE 0x40004000 /* UART0 */
#include "cmsdk_uart.h"
