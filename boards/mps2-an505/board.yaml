format: 1
description: Arm MPS2+ with AN505 (Cortex-M33)
port: cortex_m
triple: thumb-freestanding-eabihf
cpu: cortex_m33+fp_armv8d16sp
flash: {start: 0x10000000, bytes: 0x400000}     # SRAM, which the board loads from its memory card
ram: {start: 0x38000000, bytes: 0x200000}
guard: true
timer_hz: 20000000
uart_hz: 20000000
uart_irq: 32
uart_tx_irq: 33
boot_seconds: 60          # it configures its FPGA first
qemu: {program: qemu-system-arm, machine: mps2-an505, instruction_ns: 50}
