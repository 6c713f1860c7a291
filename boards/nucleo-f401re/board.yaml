format: 1
description: ST NUCLEO-F401RE (STM32F401RE)
port: cortex_m
triple: thumb-freestanding-eabihf
cpu: cortex_m4+vfp4d16sp
flash: {start: 0x08000000, bytes: 0x80000}
ram: {start: 0x20000000, bytes: 0x18000}
guard: true
timer_hz: 16000000
uart_hz: 16000000
uart_irq: 38
usb: ["0483:374b", "0483:3752"]
debug_probe: stlink
chip_id: 0xE0042000       # DBGMCU_IDCODE
runner: openocd
openocd: [board/st_nucleo_f4.cfg]
pyocd: stm32f401retx      # after `pyocd pack install stm32f401retx`
qemu: {program: qemu-system-arm, machine: netduinoplus2, serial: 1, timer_hz: 168000000, instruction_ns: 50}
