/* What a board's own C file defines. docs/porting.md walks through one.
 *
 * BOARD_BAUD is the bench file's baud rate. BOARD_TIMER_HZ, BOARD_UART_IRQ and BOARD_TIMER_IRQ are from board.yaml.
 * Keep no variable that changes after board_start: on a chip without a guard, it would look like a wild write.
 */
#pragma once
#include <stdbool.h>
#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(uintptr_t)(address))

/* With `slow_flash`, what an interrupt runs or reads is copied to RAM before board_start. */
#ifdef BOARD_SLOW_FLASH
#define RAM_CODE __attribute__((section(".ram_code")))
#define RAM_TABLE __attribute__((section(".ram_table")))
#else
#define RAM_CODE
#define RAM_TABLE
#endif

/* Starts the clock and the UART (8N1, no flow control), with its interrupt raised while a received byte waits. */
void board_start(void);

/* The next received byte, or -1. */
int board_receive(void);

/* Gives the transmitter a byte. Returns false if it is busy. It never waits. */
bool board_send(uint8_t byte);

/* Enables or disables the UART's "transmitter can take a byte" interrupt. */
void board_await_room(bool wanted);

/* Only for a Cortex-M without SysTick. The timer counts from 0, and raises BOARD_TIMER_IRQ at `ticks` (2 to 2^24).
 * Stopping it lowers the interrupt, and gives the count. */
void board_timer_start(uint32_t ticks);
uint32_t board_timer_stop(void);

/* Only with `uf2_family`. Restarts the chip in the boot loader that shows it as a USB drive. */
void board_enter_loader(void);

/* Waits for a ready bit, and returns false if it does not come: an emulator may not have the register. */
static inline bool board_ready(volatile uint32_t *status, uint32_t bits) {
    for (uint32_t tries = 0; tries < 20000; tries++)
        if (*status & bits)
            return true;
    return false;
}
