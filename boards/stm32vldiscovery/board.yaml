format: 1
description: ST STM32VLDISCOVERY (STM32F100RB)
port: cortex_m
triple: thumb-freestanding-eabi
cpu: cortex_m3
flash: {start: 0x08000000, bytes: 0x20000}
ram: {start: 0x20000000, bytes: 0x2000}
guard: false              # QEMU's model has an MPU, but the chip has none
timer_hz: 8000000
uart_hz: 8000000
uart_irq: 37
debug_probe: stlink
chip_id: 0xE0042000       # DBGMCU_IDCODE
runner: openocd
openocd: [board/stm32vldiscovery.cfg]
qemu: {program: qemu-system-arm, machine: stm32vldiscovery, timer_hz: 24000000, instruction_ns: 50}
