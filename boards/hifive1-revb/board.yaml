format: 1
description: SiFive HiFive1 Rev B (FE310-G002)
port: riscv
triple: riscv32-freestanding-none
cpu: sifive_e31
flash: {start: 0x20010000, bytes: 0x3F0000}     # after the boot loader
ram: {start: 0x80000000, bytes: 0x4000}
guard: true
timer_hz: 16000000
uart_hz: 16000000
uart_irq: 3
slow_flash: true
boot_seconds: 45          # its boot loader can spend 31 s on the ESP32
usb: ["1366:1051", "1366:1061"]
usb_serial_starts: ["000979"]
debug_probe: jlink
runner: openocd
openocd: [board/sifive-hifive1-revb.cfg]
qemu: {program: qemu-system-riscv32, machine: "sifive_e,revb=true", timer_hz: 1000000000, instruction_ns: 50}
