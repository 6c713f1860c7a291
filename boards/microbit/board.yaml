format: 1
description: BBC micro:bit v1 (nRF51822)
port: cortex_m
triple: thumb-freestanding-eabi
cpu: cortex_m0
flash: {start: 0x00000000, bytes: 0x40000}
ram: {start: 0x20000000, bytes: 0x4000}
guard: false
timer_hz: 8000000
uart_hz: 16000000
uart_irq: 2
timer_irq: 8              # TIMER0: the chip has no SysTick
usb: ["0d28:0204"]
usb_serial_starts: ["9900", "9901"]
debug_probe: cmsis-dap
chip_id: 0x1000005C       # FICR's CONFIGID
runner: pyocd
pyocd: nrf51
openocd: [interface/cmsis-dap.cfg, target/nrf51.cfg]
qemu: {program: qemu-system-arm, machine: microbit, timer_hz: 8000000, instruction_ns: 2.5}
