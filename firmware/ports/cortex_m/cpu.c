/* ARMv6-M, ARMv7-M and ARMv8-M, in the security state in which the chip starts.
 *
 * The executive runs on the main stack, and users' code on the process stack (unprivileged, where the core has that),
 * so a wrecked stack pointer never reaches a handler. Every exception has the same priority and the same handler, and
 * every fault escalates to HardFault.
 */
#include "cpu.h"
#include "board.h"
#include "link.h"
#include "call_sandbox.h"
#include "sift_contract.h"
#include "sift_sizes.h"

#define SYST_CSR REGISTER(0xE000E010)
#define SYST_RVR REGISTER(0xE000E014)
#define SYST_CVR REGISTER(0xE000E018)
#define NVIC_ISER(irq) REGISTER(0xE000E100 + (irq) / 32 * 4)
#define NVIC_ICER(irq) REGISTER(0xE000E180 + (irq) / 32 * 4)
#define NVIC_ICPR(irq) REGISTER(0xE000E280 + (irq) / 32 * 4)
#define NVIC_BIT(irq) (1u << (irq) % 32)
#define CPUID REGISTER(0xE000ED00)
#define ICSR REGISTER(0xE000ED04)
#define VTOR REGISTER(0xE000ED08)
#define AIRCR REGISTER(0xE000ED0C)
#define CCR REGISTER(0xE000ED14)
#define CFSR REGISTER(0xE000ED28)
#define CPACR REGISTER(0xE000ED88)
#define MPU_TYPE REGISTER(0xE000ED90)
#define MPU_CTRL REGISTER(0xE000ED94)
#define MPU_RNR REGISTER(0xE000ED98)
#define MPU_RBAR REGISTER(0xE000ED9C)
#define MPU_RASR REGISTER(0xE000EDA0) /* before ARMv8-M */
#define MPU_RLAR REGISTER(0xE000EDA0) /* from ARMv8-M on */
#define MPU_MAIR0 REGISTER(0xE000EDC0)
#define FPCCR REGISTER(0xE000EF34)

enum { SVCALL = 11, SYSTICK = 15, FIRST_IRQ = 16 };
enum { SYST_ENABLE = 1, SYST_TICKINT = 2, SYST_CORE_CLOCK = 4, SYST_COUNTFLAG = 1 << 16 };
enum { XPSR_PADDED = 1 << 9, XPSR_THUMB = 1 << 24 };
#define TO_USER 4u /* in EXC_RETURN: back to the process stack */

#ifdef BOARD_TIMER_IRQ
#define TIMER_EXCEPTION (FIRST_IRQ + BOARD_TIMER_IRQ)
#else
#define TIMER_EXCEPTION SYSTICK
#endif
#ifndef BOARD_UART_TX_IRQ
#define BOARD_UART_TX_IRQ BOARD_UART_IRQ
#endif
#define LATER(a, b) ((a) > (b) ? (a) : (b))
#define LAST_EXCEPTION LATER(TIMER_EXCEPTION, FIRST_IRQ + LATER(BOARD_UART_IRQ, BOARD_UART_TX_IRQ))

/* The registers that the CPU pushes on an exception. */
typedef struct {
    uint32_t r[4], r12, lr, pc, xpsr;
} frame;

/* The other registers, which cpu_trap pushes on the main stack. */
struct cpu_context {
#ifdef __ARM_FP
    uint32_t s[32];
#endif
    uint32_t r8[4], unused, r4[4], exc_return;
};

extern char sift_executive_stack_top[];
void sift_boot(void), cpu_trap(void);

__attribute__((section(".boot"), used)) static const struct {
    void *stack;
    void (*reset)(void), (*others[LAST_EXCEPTION - 1])(void);
} vectors = {
    sift_executive_stack_top, sift_boot, {[0 ... sizeof vectors.others / sizeof *vectors.others - 1] = cpu_trap}};

static void settle(void) {
    __asm volatile("dsb\n isb" ::: "memory");
}

void sift_boot(void) {
    cpu_mask();
#ifdef __ARM_FP
    CPACR |= 0xFu << 20;
    FPCCR = 0; /* no automatic stacking: cpu_trap saves the FPU's registers, and frames have one size */
    settle();
#endif
#ifdef BOARD_SLOW_FLASH
    extern volatile uint32_t sift_ram_code_load[], sift_ram_code_start[], sift_ram_code_end[];
    for (volatile uint32_t *from = sift_ram_code_load, *to = sift_ram_code_start; to < sift_ram_code_end;)
        *to++ = *from++;
    settle();
#endif
    sift_main();
}

#if BOARD_GUARD && __ARM_ARCH >= 8
enum { CODE_REGION = 3 << 1, DATA_REGION = 1 << 1 | 1 }; /* for all: read and run; read and write */

/* An MPU region starts and ends at any multiple of 32 bytes. */
static void guard(unsigned region, uint32_t start, uint32_t size, uint32_t attributes) {
    MPU_MAIR0 = 0xAA; /* normal memory, write-through */
    MPU_RNR = region;
    MPU_RBAR = start | attributes;
    MPU_RLAR = ((start + size - 1) & ~31u) | 1;
}
#elif BOARD_GUARD
enum {
    NORMAL_MEMORY = 1 << 17,
    CODE_REGION = 6 << 24 | NORMAL_MEMORY,
    DATA_REGION = 1 << 28 | 3 << 24 | NORMAL_MEMORY
};

/* An MPU region's size is a power of two, but each of its eight subregions can be disabled. */
static void guard(unsigned region, uint32_t start, uint32_t size, uint32_t attributes) {
    unsigned log2 = 32u - (unsigned)__builtin_clz(size - 1);
    unsigned eighths = ((size - 1) >> (log2 - 3)) + 1;
    MPU_RBAR = start | 1u << 4 | region;
    MPU_RASR = attributes | (0xFFu << eighths & 0xFF) << 8 | (log2 - 1) << 1 | 1;
}
#endif

void cpu_start(void) {
#if __ARM_ARCH >= 7
    VTOR = (uintptr_t)&vectors;
    CCR |= 1u << 9; /* STKALIGN, which early Cortex-M3s reset to 0 */
#endif
#if BOARD_GUARD
    if (MPU_TYPE & 0xFF00) { /* without one, the board must still start, for the self-test to say so */
        guard(0, BOARD_FLASH_START, BOARD_FLASH_BYTES, CODE_REGION);
        guard(1, SIFT_ARENA_START, SIFT_ARENA_BYTES, DATA_REGION);
        MPU_CTRL = 5; /* on, and privileged code keeps the default map */
    }
#endif
#ifdef BOARD_TIMER_IRQ
    NVIC_ISER(BOARD_TIMER_IRQ) = NVIC_BIT(BOARD_TIMER_IRQ);
#endif
    cpu_hold_uart(false);
}

void cpu_restart(void) {
    settle();
    AIRCR = 0x05FA0004; /* SYSRESETREQ */
    for (;;)
        settle();
}

void cpu_identify(uint32_t *core, uint32_t *features) {
    *core = CPUID;
    *features = MPU_TYPE;
}

void cpu_mask(void) {
    __asm volatile("cpsid i" ::: "memory");
}
void cpu_unmask(void) {
    __asm volatile("cpsie i\n isb" ::: "memory");
}

void cpu_await(volatile uint32_t *flag) {
    for (cpu_mask(); !*flag; cpu_mask()) {
        __asm volatile("dsb\n wfi" ::: "memory"); /* a masked interrupt ends it too */
        cpu_unmask();
    }
    *flag = 0;
    cpu_unmask();
}

static void hold(unsigned irq, bool held) {
    if (held)
        NVIC_ICER(irq) = NVIC_BIT(irq);
    else
        NVIC_ISER(irq) = NVIC_BIT(irq);
}

void cpu_hold_uart(bool held) {
    hold(BOARD_UART_IRQ, held);
    if (BOARD_UART_TX_IRQ != BOARD_UART_IRQ)
        hold(BOARD_UART_TX_IRQ, held);
    settle();
}

#ifdef BOARD_TIMER_IRQ
RAM_CODE void cpu_timer_start(uint32_t ticks, bool exact) {
    (void)exact;
    board_timer_start(ticks);
}

RAM_CODE uint32_t cpu_timer_stop(void) {
    uint32_t ticks = board_timer_stop();
    NVIC_ICPR(BOARD_TIMER_IRQ) = NVIC_BIT(BOARD_TIMER_IRQ);
    return ticks;
}
#else
RAM_CODE void cpu_timer_start(uint32_t ticks, bool exact) {
    (void)exact;
    SYST_RVR = ticks - 1;
    SYST_CVR = 0;
    SYST_CSR = SYST_CORE_CLOCK | SYST_TICKINT | SYST_ENABLE;
}

RAM_CODE uint32_t cpu_timer_stop(void) {
    SYST_CSR = SYST_CORE_CLOCK;
    uint32_t left = SYST_CVR, period = SYST_RVR + 1;
    ICSR = 1u << 25; /* PENDSTCLR */
    return SYST_CSR & SYST_COUNTFLAG ? period : left ? period - left : 0;
}
#endif

void cpu_spin(uint32_t turns) {
    __asm volatile(".syntax unified\n1: subs %0, #1\n bne 1b" : "+l"(turns) : : "cc");
}

static frame *user_frame(void) {
    frame *stacked;
    __asm volatile("mrs %0, psp" : "=r"(stacked));
    return stacked;
}

static void set_user_frame(frame *stacked) {
    __asm volatile("msr psp, %0" : : "r"(stacked) : "memory");
}

static void set_unprivileged(uint32_t unprivileged) {
    __asm volatile("msr control, %0\n isb" : : "r"(unprivileged) : "memory");
}

static bool in_arena(const frame *stacked) {
    return (uintptr_t)stacked - SIFT_ARENA_START <= SIFT_ARENA_BYTES - sizeof(frame);
}

/* The exception frame of users' code is on its own stack, so it must move with the stack pointer. If the new pointer is
 * outside the arena there is nowhere to put the frame, so the code is terminated now, and not at its next use of the
 * stack. */
static bool flip_stack_pointer(uint32_t bits) {
    frame kept = *user_frame();
    uintptr_t sp = ((uintptr_t)(user_frame() + 1) + (kept.xpsr & XPSR_PADDED ? 4 : 0)) ^ bits;
    frame *moved = (frame *)(sp & ~7u) - 1;
    if (!in_arena(moved))
        return false;
    kept.xpsr = (kept.xpsr & ~(uint32_t)XPSR_PADDED) | (sp & 4 ? XPSR_PADDED : 0);
    *moved = kept;
    set_user_frame(moved);
    return true;
}

/* r0 to r14 are 0 to 14, and s0 to s31 follow. */
bool cpu_flip(cpu_context *context, unsigned number, uint32_t bits) {
    frame *stacked = user_frame();
    if (number == SIFT_PROGRAM_COUNTER)
        stacked->pc ^= bits & ~1u;
    else if (number < 4)
        stacked->r[number] ^= bits;
    else if (number < 12)
        (number < 8 ? context->r4 : context->r8)[number % 4] ^= bits;
    else if (number == 13)
        return flip_stack_pointer(bits);
    else if (number < 15)
        *(number == 12 ? &stacked->r12 : &stacked->lr) ^= bits;
#ifdef __ARM_FP
    else if (number < 15 + 32)
        context->s[number - 15] ^= bits;
#endif
    return true;
}

static void enter(cpu_context *context, uint32_t entry) {
    frame *first = (frame *)SIFT_STACK_TOP - 1;
    *first = (frame){.lr = (uintptr_t)cpu_returned, .pc = entry & ~1u, .xpsr = XPSR_THUMB};
    *context = (cpu_context){.exc_return = context->exc_return | TO_USER};
    set_user_frame(first);
    set_unprivileged(1);
}

static uint32_t fault_status(uint32_t pc) {
#if __ARM_ARCH_ISA_THUMB >= 2
    (void)pc;
    uint32_t causes = CFSR;
    CFSR = causes;
    return causes & 0xFFFF ? SIFT_STATUS_MEMORY : SIFT_STATUS_TRAP;
#else
    /* The smaller cores record no cause, so look at the instruction: a load, a store, a push or a pop is a bad access.
     */
    if (pc - BOARD_FLASH_START >= BOARD_FLASH_BYTES)
        return SIFT_STATUS_MEMORY;
    unsigned opcode = *(const volatile uint16_t *)(pc & ~1u), group = opcode >> 12;
    return (group >= 5 && group <= 9) || group == 12 || (opcode & 0xF600) == 0xB400 ? SIFT_STATUS_MEMORY
                                                                                    : SIFT_STATUS_TRAP;
#endif
}

static bool is_uart(unsigned exception) {
    return exception == FIRST_IRQ + BOARD_UART_IRQ ||
           (BOARD_UART_TX_IRQ != BOARD_UART_IRQ && exception == FIRST_IRQ + BOARD_UART_TX_IRQ);
}

RAM_CODE static void interrupt_user(cpu_context *context, unsigned exception) {
    uint32_t ticks = cpu_timer_stop();
    bool sound = in_arena(user_frame());
    uint32_t pc = sound ? user_frame()->pc : 0, status = 0;
    if (exception == SVCALL)
        status = pc == ((uintptr_t)cpu_returned & ~1u) + 2 ? SIFT_STATUS_OK : SIFT_STATUS_TRAP;
    else if (exception != TIMER_EXCEPTION && !is_uart(exception))
        status = fault_status(pc);
    if (!sandbox_interrupted(context, ticks, sound ? status : SIFT_STATUS_MEMORY, pc)) {
        set_unprivileged(0);
        context->exc_return &= ~TO_USER;
    }
}

RAM_CODE __attribute__((used)) void cpu_handle(cpu_context *context) {
    unsigned exception;
    __asm volatile("mrs %0, ipsr" : "=r"(exception));
    if (context->exc_return & TO_USER) {
        interrupt_user(context, exception);
    } else if (is_uart(exception)) {
        link_serve();
    } else if (exception == TIMER_EXCEPTION) {
        sandbox_wake();
    } else if (exception == SVCALL) {
        /* If users' code faults while it is returning, its SVC stays pending and arrives here. r0 has been cleared, so
         * that SVC starts nothing. */
        frame *caller = (frame *)(context + 1);
        uint32_t entry = caller->r[0];
        caller->r[0] = 0;
        if (entry)
            enter(context, entry);
    } else {
        cpu_restart();
    }
    if (context->exc_return & TO_USER)
        sandbox_resume();
}

#ifdef __ARM_FP
#define SAVE_FPU "vpush {s0-s31}\n"
#define RESTORE_FPU "vpop {s0-s31}\n"
#define RESET_FPU "movs r1, #0\n vmsr fpscr, r1\n"
#else
#define SAVE_FPU
#define RESTORE_FPU
#define RESET_FPU
#endif
#define SAVE "push {r3-r7, lr}\n mov r4, r8\n mov r5, r9\n mov r6, r10\n mov r7, r11\n push {r4-r7}\n" SAVE_FPU
#define RESTORE RESTORE_FPU "pop {r4-r7}\n mov r8, r4\n mov r9, r5\n mov r10, r6\n mov r11, r7\n pop {r3-r7, pc}\n"

RAM_CODE __attribute__((naked)) void cpu_trap(void) {
    __asm volatile(SAVE "mov r0, sp\n bl cpu_handle\n" RESTORE);
}

__attribute__((naked)) void cpu_call(uintptr_t entry, uintptr_t arena_end) {
    __asm volatile(SAVE RESET_FPU "svc 0\n" RESET_FPU RESTORE);
}

__attribute__((naked)) void cpu_returned(void) {
    __asm volatile("svc 0");
}
__attribute__((naked)) void sift_hang(void) {
    __asm volatile("1: b 1b");
}
__attribute__((naked)) void sift_crash(void) {
    __asm volatile("udf 0");
}
