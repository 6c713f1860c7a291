/* The psABI's shared prologues and epilogues. The executive is compiled to call them, which makes it smaller.
 * Prologue N saves ra and the first N of s0 to s11, in a frame rounded up to 16 bytes, and returns through t0. */
.macro names kind, numbers:vararg
.irp n, \numbers
.globl __riscv_\kind\()_\n
__riscv_\kind\()_\n:
.endr
.endm

.macro frame bytes, registers:vararg
    addi sp, sp, -\bytes
    .set .Lat, \bytes
.irp register, \registers
    .set .Lat, .Lat - 4
    sw \register, .Lat(sp)
.endr
    jr t0
.endm

/* Interrupts use them, so with slow flash they are in RAM. */
#ifdef BOARD_SLOW_FLASH
.section .ram_code, "ax"
#else
.text
#endif
names save, 0, 1, 2, 3
    frame 16, ra, s0, s1, s2
names save, 4, 5, 6, 7
    frame 32, ra, s0, s1, s2, s3, s4, s5, s6
names save, 8, 9, 10, 11
    frame 48, ra, s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10
names save, 12
    frame 64, ra, s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11

.macro drop first, second, third, fourth
    lw \first, 12(sp)
.ifnb \second
    lw \second, 8(sp)
    lw \third, 4(sp)
    lw \fourth, 0(sp)
.endif
    addi sp, sp, 16
.endm

names restore, 12
    drop s11
names restore, 8, 9, 10, 11
    drop s7, s8, s9, s10
names restore, 4, 5, 6, 7
    drop s3, s4, s5, s6
names restore, 0, 1, 2, 3
    drop ra, s0, s1, s2
    ret
