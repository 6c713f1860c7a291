format: 1
description: Raspberry Pi Pico (RP2040)
port: cortex_m
triple: thumb-freestanding-eabi
cpu: cortex_m0plus
flash: {start: 0x10000000, bytes: 0x200000}
ram: {start: 0x20000000, bytes: 0x40000}
guard: false              # the chip has an MPU, but no emulator has, so it could not be tested
timer_hz: 125000000
uart_hz: 125000000
uart_irq: 20
debug_probe: cmsis-dap
chip_id: 0x40000000       # SYSINFO's CHIP_ID
runner: uf2
uf2_family: 0xE48BFF56
openocd: [interface/cmsis-dap.cfg, target/rp2040.cfg, speed.cfg]
pyocd: rp2040
rp2040py: {cycle_ns: 1.6}
