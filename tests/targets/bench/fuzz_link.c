/* The firmware's link, built for the host. Standard input is what its UART receives, and standard error is what it
 * sends. Each byte that the link delivers is written to standard output, and echoed back through the link. The program
 * ends when the link waits for input at the end of the file. */
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>

#include "link.c"

static jmp_buf reset;
static unsigned arrived;
static bool awaiting_room;

int board_receive(void) {
    if (!arrived)
        return -1;
    arrived--;
    int byte = getchar();
    if (byte == EOF)
        exit(0);
    if (byte == 0)
        arrived = 0; /* so that the main loop has its turn after every packet */
    return byte;
}

/* The transmitter is often busy. */
bool board_send(uint8_t byte) {
    return rand() % 8 && fputc(byte, stderr) != EOF;
}
void board_await_room(bool wanted) {
    awaiting_room = wanted;
}
void cpu_mask(void) {}
void cpu_unmask(void) {}
void cpu_restart(void) {
    longjmp(reset, 1);
}

void cpu_await(volatile uint32_t *flag) {
    while (!*flag) {
        arrived = awaiting_room ? 0 : 7;
        link_serve();
    }
    *flag = 0;
}

int main(void) {
    static char buffer[1 << 16];
    setvbuf(stderr, buffer, _IOFBF, sizeof buffer);
    setjmp(reset);
    sift_link = (link_state){0};
    awaiting_room = false;
    for (;;) {
        uint8_t byte = link_get();
        putchar(byte);
        link_put(byte);
    }
}
