format: 1
description: Arm MPS2+ with AN500 (Cortex-M7)
port: cortex_m
triple: thumb-freestanding-eabihf
cpu: cortex_m7+fp_armv8d16
flash: {start: 0x00000000, bytes: 0x400000}     # SRAM, which the board loads from its memory card
ram: {start: 0x20000000, bytes: 0x400000}
guard: true
timer_hz: 25000000
uart_hz: 25000000
uart_irq: 0
uart_tx_irq: 1
boot_seconds: 60          # it configures its FPGA first
qemu: {program: qemu-system-arm, machine: mps2-an500, instruction_ns: 50}
