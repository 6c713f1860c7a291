/* The RP2040's second-stage boot code. The boot ROM copies the first 256 bytes of flash to RAM, and runs them if the
 * last four are the CRC-32/MPEG-2 of the rest. They map flash into memory by the 03h read command, which every flash
 * chip has, and start the image whose vector table follows. After a change here, tests/targets/bench/test_pico.py gives
 * the new CRC. */
.equ SSI, 0x18000000
.equ CTRLR0, 0x00
.equ CTRLR1, 0x04
.equ SSIENR, 0x08
.equ BAUDR, 0x14
.equ SPI_CTRLR0, 0xF4
.equ VTOR, 0xE000ED08
.equ VECTORS, 0x10000100

.syntax unified
.thumb
.section .second_stage, "ax"
start:
    ldr r2, =SSI
    movs r3, #0
    str r3, [r2, #SSIENR]
    str r3, [r2, #CTRLR1]              /* one frame for each read */
    movs r0, #4                        /* 31 MHz, once the core has 125 */
    str r0, [r2, #BAUDR]
    ldr r0, =31 << 16 | 3 << 8         /* frames of 32 bits, read as from an EEPROM */
    str r0, [r2, #CTRLR0]
    ldr r0, =0x03 << 24 | 2 << 8 | 6 << 2 /* the command, its 8 bits, and 24 of address */
    movs r1, #SPI_CTRLR0
    str r0, [r2, r1]
    movs r0, #1
    str r0, [r2, #SSIENR]

    ldr r2, =VECTORS
    ldr r0, =VTOR
    str r2, [r0]
    ldr r0, [r2, #0]
    ldr r1, [r2, #4]
    msr msp, r0
    bx r1
.ltorg
.org start + 252
    .word 0xE16BF89E
