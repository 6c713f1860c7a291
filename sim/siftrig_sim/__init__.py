"""What stands in for hardware: the Verilator harness, the cocotb bench and the boards' emulators."""
