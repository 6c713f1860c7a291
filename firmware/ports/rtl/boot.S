/* Where the CPU starts: at power-on, and after each fault. */
#include "sift_map.h"

    .section .boot, "ax"
    .globl sift_boot
    .type sift_boot, @function
sift_boot:
    lw t0, SIFT_REG_RESUME(zero)
    beqz t0, 1f
    jr t0 /* a program was stopped: back into sift_call */

1:  la a0, sift_data_start
    la a1, sift_data_end
    la a2, sift_data_load
    la a3, sift_bss_end
    /* The watchdog allows 1024 ticks, and 16 more for each byte that is set up. */
    sub t0, a3, a0
    slli t0, t0, 4
    lw t1, SIFT_REG_NOW(zero)
    add t0, t0, t1
    addi t0, t0, 1024
    sw t0, SIFT_REG_WATCHDOG(zero)
2:  bgeu a0, a1, 3f
    lw t0, 0(a2)
    sw t0, 0(a0)
    addi a0, a0, 4
    addi a2, a2, 4
    j 2b
3:  bgeu a0, a3, 4f
    sw zero, 0(a0)
    addi a0, a0, 4
    j 3b
4:  la sp, sift_executive_stack_top
    tail sift_main
    .size sift_boot, . - sift_boot

    .text
    .globl sift_hang
    .type sift_hang, @function
sift_hang:
    sw zero, SIFT_REG_HALT(zero)
    j sift_hang
    .size sift_hang, . - sift_hang

    .globl sift_crash
    .type sift_crash, @function
sift_crash:
    ebreak
    .size sift_crash, . - sift_crash
