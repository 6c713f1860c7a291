/* Start-up, the link with the host, and containment.
 *
 * Requests come on descriptor 0, replies go to descriptor 1, and descriptor 2 is the shared memory. A signal raised by
 * users' code unwinds to the executive. A periodic timer of CPU time detects hangs.
 */
#include "port.h"

sift_native_state sift_native;
__attribute__((used)) void *sift_saved_stack; /* the executive's, while a program runs */

/* In each CPU's assembly below. sift_native_leave returns from sift_native_enter, from anywhere. */
long sift_system_call(long a, long b, long c, long d, long e, long f, long number);
_Noreturn void sift_native_leave(uint32_t status);
void sift_return_from_signal(void);

#if defined(__x86_64__)
enum { READ = 0, WRITE = 1, SEEK = 8, MAP = 9, UNMAP = 11, ACTION = 13, TIMER = 38, SIGNAL_STACK = 131, EXIT = 231 };
#define PC_IN_CONTEXT 21 /* ucontext_t's RIP, in 64-bit words */
__asm__(".section .boot,\"ax\"\n"
        ".globl sift_boot\n"
        "sift_boot: mov $sift_executive_stack_top, %esp; and $-16, %rsp; call sift_native_main\n"
        ".text\n"
        ".globl sift_system_call, sift_native_enter, sift_native_leave, sift_return_from_signal\n"
        "sift_system_call: mov %rcx, %r10; mov 8(%rsp), %rax; syscall; ret\n"
        "sift_return_from_signal: mov $15, %eax; syscall\n"
        "sift_native_enter: push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"
        "  mov %rsp, sift_saved_stack(%rip); mov %rsi, %rsp; call *%rdi\n"
        "  mov $1, %edi\n"
        "sift_native_leave: mov sift_saved_stack(%rip), %rsp; mov %edi, %eax\n"
        "  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx; ret\n");
#elif defined(__aarch64__)
enum {
    READ = 63,
    WRITE = 64,
    SEEK = 62,
    MAP = 222,
    UNMAP = 215,
    ACTION = 134,
    TIMER = 103,
    SIGNAL_STACK = 132,
    EXIT = 94
};
#define PC_IN_CONTEXT 55
__asm__(".section .boot,\"ax\"\n"
        ".globl sift_boot\n"
        "sift_boot: adrp x0, sift_executive_stack_top; add x0, x0, :lo12:sift_executive_stack_top\n"
        "  and sp, x0, #-16; bl sift_native_main\n"
        ".text\n"
        ".globl sift_system_call, sift_native_enter, sift_native_leave, sift_return_from_signal\n"
        "sift_system_call: mov x8, x6; svc #0; ret\n"
        "sift_return_from_signal: mov x8, #139; svc #0\n"
        "sift_native_enter: stp x29, x30, [sp, #-160]!\n"
        "  stp x19, x20, [sp, #16]; stp x21, x22, [sp, #32]; stp x23, x24, [sp, #48]; stp x25, x26, [sp, #64]\n"
        "  stp x27, x28, [sp, #80]; stp d8, d9, [sp, #96]; stp d10, d11, [sp, #112]; stp d12, d13, [sp, #128]\n"
        "  stp d14, d15, [sp, #144]; mov x2, sp\n"
        "  adrp x3, sift_saved_stack; str x2, [x3, :lo12:sift_saved_stack]; mov sp, x1; blr x0\n"
        "  mov w0, #1\n"
        "sift_native_leave: adrp x1, sift_saved_stack; ldr x1, [x1, :lo12:sift_saved_stack]; mov sp, x1\n"
        "  ldp x19, x20, [sp, #16]; ldp x21, x22, [sp, #32]; ldp x23, x24, [sp, #48]; ldp x25, x26, [sp, #64]\n"
        "  ldp x27, x28, [sp, #80]; ldp d8, d9, [sp, #96]; ldp d10, d11, [sp, #112]; ldp d12, d13, [sp, #128]\n"
        "  ldp d14, d15, [sp, #144]; ldp x29, x30, [sp], #160; ret\n");
#else
#error "the native target runs on x86-64 and AArch64"
#endif
_Static_assert(SIFT_STATUS_OK == 1, "the assembly returns 1");

enum { SIGILL = 4, SIGTRAP = 5, SIGBUS = 7, SIGFPE = 8, SIGSEGV = 11, SIGVTALRM = 26 };
enum {
    SA_SIGINFO = 4,
    SA_RESTORER = 0x4000000,
    SA_ONSTACK = 0x8000000,
    SA_RESTART = 0x10000000,
    SA_NODEFER = 0x40000000
};
enum { TICK_US = 10000, ITIMER_VIRTUAL = 1, SEEK_END = 2, READ_AND_WRITE = 3, MAP_SHARED = 1, MAP_FIXED = 16 };

static long system_call(long number, long a, long b, long c, long d, long e) {
    return sift_system_call(a, b, c, d, e, 0, number);
}

static _Noreturn void quit(long status) {
    for (;;)
        system_call(EXIT, status, 0, 0, 0, 0);
}

static _Noreturn void stop_program(uint32_t status, uint64_t pc) {
    sift_native.stopped_at = (uint32_t)pc;
    sift_native_leave(status);
}

/* Hangs are detected by counting timer ticks, not by reading a clock. If the host stalls the process, only one tick is
 * delivered for the whole stall. */
static void on_signal(int signal, void *information, void *context) {
    static uint32_t call, ticks;
    uint64_t pc = ((uint64_t *)context)[PC_IN_CONTEXT];
    (void)information;
    if (signal != SIGVTALRM) {
        if (!(sift_native.calls & 1)) {
            /* The executive itself has failed. The reply's top bit says so, and the rest says where. */
            uint64_t reply = 1ull << 63 | (uint32_t)pc;
            system_call(WRITE, 1, (long)&reply, sizeof reply, 0, 0);
            quit(128 + signal);
        }
        stop_program(signal == SIGSEGV || signal == SIGBUS ? SIFT_STATUS_MEMORY : SIFT_STATUS_TRAP, pc);
    }
    ticks = call == sift_native.calls ? ticks + 1 : 0;
    call = sift_native.calls;
    /* A heartbeat, so that the host's time-out need not allow for a hang in every frame. */
    static uint32_t beats;
    static const uint64_t beat = ~0ull;
    if (++beats % 100 == 0)
        system_call(WRITE, 1, (long)&beat, sizeof beat, 0, 0);
    if (call & 1 && ticks >= SIFT_PATIENCE_US / TICK_US && ticks >= sift_native.deadline_us / (TICK_US / 2))
        stop_program(SIFT_STATUS_DEADLINE, pc);
}

/* This target measures no times, so an injected hang can end at once. */
void sift_hang(void) {
    stop_program(SIFT_STATUS_DEADLINE, 0);
}

void sift_crash(void) {
    __builtin_trap();
}

static void catch_signals(void) {
    static uint8_t stack[128 * 1024] __attribute__((aligned(16)));
    static const int signals[] = {SIGILL, SIGTRAP, SIGBUS, SIGFPE, SIGSEGV, SIGVTALRM};
    const uint64_t area[] = {(uintptr_t)stack, 0, sizeof stack}, timer[] = {0, TICK_US, 0, TICK_US};
    const uint64_t action[] = {(uintptr_t)on_signal, SA_SIGINFO | SA_RESTORER | SA_ONSTACK | SA_RESTART | SA_NODEFER,
                               (uintptr_t)sift_return_from_signal, 0};
    long failed = system_call(SIGNAL_STACK, (long)area, 0, 0, 0, 0);
    for (unsigned i = 0; i < sizeof signals / sizeof *signals; i++)
        failed |= system_call(ACTION, signals[i], (long)action, 0, sizeof(uint64_t), 0);
    if (failed | system_call(TIMER, ITIMER_VIRTUAL, (long)timer, 0, 0, 0))
        quit(2);
}

_Noreturn void sift_native_main(void) {
    long shared = 0, mapped = 0;
    catch_signals();
#ifdef SIFT_TRACE
    /* Before any request, the host names the descriptor of the trace. */
    long trace;
    if (system_call(READ, 0, (long)&trace, sizeof trace, 0, 0) != sizeof trace ||
        system_call(MAP, SIFT_TRACE_ADDRESS, sizeof(sift_trace), READ_AND_WRITE, MAP_SHARED | MAP_FIXED, trace) < 0)
        quit(3);
#endif
    for (sift_request request; system_call(READ, 0, (long)&request, sizeof request, 0, 0) == sizeof request;) {
        long size = system_call(SEEK, 2, 0, SEEK_END, 0, 0);
        if (size != mapped) {
            if (mapped)
                system_call(UNMAP, shared, mapped, 0, 0, 0);
            if ((shared = system_call(MAP, 0, mapped = size, READ_AND_WRITE, MAP_SHARED, 2)) < 0)
                quit(3);
        }
        uint64_t reply = sift_serve(&request, (uint8_t *)shared);
        system_call(WRITE, 1, (long)&reply, sizeof reply, 0, 0);
    }
    quit(0);
}
