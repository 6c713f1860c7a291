/* RV32 with user mode, PMP, a CLINT and a PLIC.
 *
 * The executive runs in machine mode, and users' code in user mode. While users' code runs, mscratch holds the
 * executive's stack pointer; otherwise it is 0. Time is read from mcycle, since mtime may tick as seldom as 32,768
 * times a second; mtime only rings the alarm.
 */
#include "cpu.h"
#include "board.h"
#include "link.h"
#include "call_sandbox.h"
#include "sift_contract.h"
#include "sift_sizes.h"

#ifndef BOARD_CLINT
#define BOARD_CLINT 0x02000000
#endif
#ifndef BOARD_PLIC
#define BOARD_PLIC 0x0C000000
#endif

#define MTIMECMP(word) REGISTER(BOARD_CLINT + 0x4000 + 4 * (word))
#define MTIME(word) REGISTER(BOARD_CLINT + 0xBFF8 + 4 * (word))
#define PLIC_PRIORITY(irq) REGISTER(BOARD_PLIC + 4 * (irq))
#define PLIC_ENABLE(word) REGISTER(BOARD_PLIC + 0x2000 + 4 * (word))
#define PLIC_THRESHOLD REGISTER(BOARD_PLIC + 0x200000)
#define PLIC_CLAIM REGISTER(BOARD_PLIC + 0x200004)

#define CSR(operation, name, value) __asm volatile(#operation " " #name ", %0" : : "r"(value) : "memory")
#define READ_CSR(name)                                                                                                 \
    __extension__({                                                                                                    \
        uint32_t value;                                                                                                \
        __asm volatile("csrr %0, " #name : "=r"(value));                                                               \
        value;                                                                                                         \
    })

enum { MSTATUS_MIE = 1 << 3, MSTATUS_MPP = 3 << 11, TIMER = 7, EXTERNAL = 11 };
enum { FETCH_FAULT = 1, LOAD_FAULT = 5, STORE_FAULT = 7, USER_CALL = 8 };
enum { PMP_READ = 1, PMP_WRITE = 2, PMP_RUN = 4, PMP_TOP_OF_RANGE = 8 };
#define INTERRUPT 0x80000000u

struct cpu_context {
    uint32_t x[32];
};

void cpu_trap(void), cpu_enter(uintptr_t stack_top);

static uint32_t cycles_per_mtime, started;

__attribute__((naked, section(".boot"))) void sift_boot(void) {
    __asm volatile("csrci mstatus, 8\n"
#ifdef BOARD_SLOW_FLASH
                   "la a0, sift_ram_code_load\n la a1, sift_ram_code_start\n la a2, sift_ram_code_end\n"
                   "1: lw a3, 0(a0)\n sw a3, 0(a1)\n addi a0, a0, 4\n addi a1, a1, 4\n bltu a1, a2, 1b\n"
#endif
                   ".insn i 0x0F, 1, x0, x0, 0\n" /* fence.i, which also empties the cache for the self-test */
                   "la sp, sift_executive_stack_top\n tail sift_main");
}

/* mtime is zeroed again as the last step, so the delay to the alarm does not depend on when it was set. */
RAM_CODE static void set_alarm(uint32_t mtime_ticks) {
    MTIME(0) = 0;
    MTIMECMP(0) = mtime_ticks;
    MTIMECMP(1) = MTIME(1);
    MTIME(0) = 0;
}

RAM_CODE static void await_mtime(void) {
    for (uint32_t before = MTIME(0); MTIME(0) == before;) {
    }
}

void cpu_start(void) {
    CSR(csrw, mscratch, 0);
    CSR(csrw, mtvec, cpu_trap);
    await_mtime();
    set_alarm(256);
    started = READ_CSR(mcycle);
    while (!(READ_CSR(mip) & 1 << TIMER)) {
    }
    /* Rounded down by a margin, so that an alarm is never early. */
    cycles_per_mtime = cpu_timer_stop() / 258;
    if (!cycles_per_mtime)
        cycles_per_mtime = 1;

    CSR(csrw, pmpaddr0, BOARD_FLASH_START / 4);
    CSR(csrw, pmpaddr1, (BOARD_FLASH_START + BOARD_FLASH_BYTES) / 4);
    CSR(csrw, pmpaddr2, SIFT_ARENA_START / 4);

    /* The PLIC's enables are not cleared by a reset, and cpu_restart may have left a claim open. */
    for (unsigned word = 0; word <= (BOARD_UART_IRQ / 32 | 1); word++)
        PLIC_ENABLE(word) = word == BOARD_UART_IRQ / 32 ? 1u << BOARD_UART_IRQ % 32 : 0;
    PLIC_PRIORITY(BOARD_UART_IRQ) = 1;
    PLIC_THRESHOLD = 0;
    PLIC_CLAIM = BOARD_UART_IRQ;
    CSR(csrw, mie, 1 << TIMER | 1 << EXTERNAL);
}

/* RISC-V has no standard way to reset the chip. A jump to the boot code is enough, since start-up sets again everything
 * that users' code can reach. */
void cpu_restart(void) {
    sift_boot();
    __builtin_unreachable();
}

void cpu_identify(uint32_t *core, uint32_t *features) {
    *core = READ_CSR(marchid);
    *features = READ_CSR(misa);
}

void cpu_mask(void) {
    CSR(csrc, mstatus, MSTATUS_MIE);
}
void cpu_unmask(void) {
    CSR(csrs, mstatus, MSTATUS_MIE);
}

void cpu_await(volatile uint32_t *flag) {
    for (cpu_mask(); !*flag; cpu_mask()) {
        __asm volatile("wfi" ::: "memory"); /* a masked interrupt ends it too */
        cpu_unmask();
    }
    *flag = 0;
    cpu_unmask();
}

void cpu_hold_uart(bool held) {
    if (held)
        CSR(csrc, mie, 1 << EXTERNAL);
    else
        CSR(csrs, mie, 1 << EXTERNAL);
}

RAM_CODE void cpu_timer_start(uint32_t ticks, bool exact) {
    uint32_t alarm = ticks / cycles_per_mtime + 1;
    if (!exact) {
        set_alarm(alarm + 1); /* the first tick of mtime may come at once */
    } else {
        /* An mtime tick is many cycles long. Spin away the remainder before users' code starts, so that the alarm falls
         * on the cycle asked for. */
        await_mtime();
        set_alarm(alarm);
        for (uint32_t from = READ_CSR(mcycle); READ_CSR(mcycle) - from < alarm * cycles_per_mtime - ticks;) {
        }
    }
    started = READ_CSR(mcycle);
}

RAM_CODE uint32_t cpu_timer_stop(void) {
    uint32_t ticks = READ_CSR(mcycle) - started;
    MTIMECMP(1) = UINT32_MAX;
    return ticks;
}

void cpu_spin(uint32_t turns) {
    __asm volatile("1: addi %0, %0, -1\n bnez %0, 1b" : "+r"(turns));
}

/* x1 to x31 are 0 to 30. */
bool cpu_flip(cpu_context *context, unsigned number, uint32_t bits) {
    if (number == SIFT_PROGRAM_COUNTER)
        CSR(csrw, mepc, READ_CSR(mepc) ^ (bits & ~1u));
    else if (number < 31)
        context->x[number + 1] ^= bits;
    return true;
}

void cpu_call(uintptr_t entry, uintptr_t arena_end) {
    cpu_mask();
    CSR(csrw, pmpaddr3, arena_end / 4);
    CSR(csrw, pmpcfg0, (PMP_TOP_OF_RANGE | PMP_READ | PMP_RUN) << 8 | (PMP_TOP_OF_RANGE | PMP_READ | PMP_WRITE) << 24);
    CSR(csrw, mepc, entry);
    CSR(csrc, mstatus, MSTATUS_MPP);
    cpu_enter(SIFT_STACK_TOP);
    cpu_unmask();
}

/* True: go back to what was interrupted. False: return from cpu_enter. */
RAM_CODE __attribute__((used)) bool cpu_handle(cpu_context *context) {
    bool in_user = !(READ_CSR(mstatus) & MSTATUS_MPP);
    uint32_t ticks = in_user ? cpu_timer_stop() : 0, cause = READ_CSR(mcause), pc = READ_CSR(mepc);
    uint32_t claimed = cause == (INTERRUPT | EXTERNAL) ? PLIC_CLAIM : 0;
    bool resume = true;
    if (in_user) {
        uint32_t status = cause & INTERRUPT ? 0 : SIFT_STATUS_TRAP;
        if (cause == USER_CALL && pc == (uintptr_t)cpu_returned)
            status = SIFT_STATUS_OK;
        if (cause == FETCH_FAULT || cause == LOAD_FAULT || cause == STORE_FAULT)
            status = SIFT_STATUS_MEMORY;
        resume = sandbox_interrupted(context, ticks, status, pc);
    } else if (cause == (INTERRUPT | EXTERNAL)) {
        link_serve();
    } else if (cause == (INTERRUPT | TIMER)) {
        sandbox_wake();
    } else {
        cpu_restart();
    }
    if (claimed)
        PLIC_CLAIM = claimed;
    return resume;
}

#define EACH(registers, line) ".irp n," registers "\n" line "\n.endr\n"
#define ALL_BUT_SP "1,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31"
#define KEPT "1,8,9,18,19,20,21,22,23,24,25,26,27"

/* clang-format off */
/* Users' code starts as if it were resuming, from registers that are all zero but ra and sp. */
__attribute__((naked)) void cpu_enter(uintptr_t stack_top) {
    __asm volatile(
        "addi sp, sp, -112\n"
        EACH(KEPT, "sw x\\n, 4 * \\n(sp)")
        "addi a1, sp, -128\n"
        "1: addi sp, sp, -4\n"
        "sw zero, 0(sp)\n"
        "bne sp, a1, 1b\n"
        "la a1, cpu_returned\n"
        "sw a1, 4(sp)\n"
        "sw a0, 8(sp)\n"
        "tail cpu_resume");
}

RAM_CODE __attribute__((naked, aligned(64))) void cpu_trap(void) {
    __asm volatile(
        "csrrw sp, mscratch, sp\n"
        "bnez sp, 1f\n"
        "csrr sp, mscratch\n"
        "1: addi sp, sp, -128\n"
        EACH(ALL_BUT_SP, "sw x\\n, 4 * \\n(sp)")
        "csrrw t0, mscratch, zero\n"
        "sw t0, 8(sp)\n"
        "mv a0, sp\n"
        "call cpu_handle\n"
        "beqz a0, 3f\n"
        "csrr t0, mstatus\n"
        "slli t0, t0, 19\n" /* MPP's upper bit, as the sign */
        "bltz t0, 2f\n"
        "cpu_resume: addi t1, sp, 128\n"
        "csrw mscratch, t1\n"
        "call sandbox_resume\n"
        "2:\n"
        EACH(ALL_BUT_SP, "lw x\\n, 4 * \\n(sp)")
        "lw sp, 8(sp)\n"
        "mret\n"
        "3: addi sp, sp, 128\n"
        EACH(KEPT, "lw x\\n, 4 * \\n(sp)")
        "addi sp, sp, 112\n"
        "ret");
}
/* clang-format on */

__attribute__((naked)) void cpu_returned(void) {
    __asm volatile("ecall");
}
__attribute__((naked)) void sift_hang(void) {
    __asm volatile("1: j 1b");
}
__attribute__((naked)) void sift_crash(void) {
    __asm volatile("unimp");
}
