"""Bench and board files as they are written. The descriptions are what an editor shows, through the JSON Schema."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from siftrig.frame.contract import MAX_NODES

DEFAULT_BAUD = 115200

Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
Words = Text | Annotated[list[Text], Field(min_length=1)]
Seconds = Annotated[float, Field(gt=0, le=3600)]
Hertz = Annotated[int, Field(ge=100_000, le=4_000_000_000)]
Runner = Literal["openocd", "pyocd", "uf2", "none"]
Irq = Annotated[int, Field(ge=0, le=239)]


def _described(description: str, default: Any = None, **options: Any) -> Any:
    return Field(default, description=description, **options)


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Usb(_Keys):
    """A USB serial port, by either or both of these. `siftrig boards scan` shows them."""

    serial: Text | None = _described("The device's serial number.")
    location: Text | None = _described("Where it is plugged in, such as 1-2.3 or 1-2.3:1.0.")


class Command(_Keys):
    """A command of your own. No shell runs it, and it starts in the bench file's folder."""

    command: Words = _described("It may have {bin}, {elf}, {uf2}, {address}, {board}, {node}, {port}, {probe}.", ...)


class BenchNode(_Keys):
    """One board on the bench."""

    board: Text = _described("A name from `siftrig boards list`, or the path of a board's folder.", ...)
    port: Text | Usb = _described("A path, a pyserial URL, or a USB serial number or location.", ...)
    baud: int = _described("The image is built for this rate.", DEFAULT_BAUD, ge=1200, le=12_000_000)
    runner: Runner | Command | None = _described("What flashes it. Default: the board's.")
    probe: Text | None = _described("The debug probe's serial number. For `uf2`, the drive's folder or USB location.")
    reset: Literal["probe", "dtr", "rts", "none"] | Command | None = _described(
        "How to reset it when it does not answer. Default: `probe` with OpenOCD or pyOCD, or else `none`."
    )
    compiler: Words | None = _described("Your own GCC or clang, for all the versions on this type of board.")


class Timeouts(_Keys):
    """In seconds."""

    answer: Seconds = _described("For a board to answer, beyond what its versions may take.", 3)
    port: Seconds = _described("For a port to appear, or to be let go.", 15)
    boot: Seconds | None = _described("For a board to answer after a flash or a reset. Default: the board's.")
    flash: Seconds = _described("For a runner or a reset command to finish.", 120)


class BenchFile(_Keys):
    """A bench: one board for each node."""

    nodes: list[BenchNode] = _described("Node 0 first.", ..., min_length=1, max_length=MAX_NODES)
    timeouts: Timeouts = Timeouts()


class Memory(_Keys):
    start: int = Field(ge=0, lt=2**32, multiple_of=256)
    bytes: int = Field(ge=1024, le=2**30, multiple_of=4)


class Qemu(_Keys):
    """QEMU's model of the board."""

    program: Text
    machine: Text
    serial: int = _described("Which of the machine's serial ports the board's UART is.", 0, ge=0, le=7)
    timer_hz: Hertz | None = _described("The timer's rate in the model, where it is not the chip's.")
    instruction_ns: float = _described("The time that an instruction counts for.", 50, ge=1, le=1000)


class Rp2040py(_Keys):
    """The board is an RP2040, which the rp2040py package emulates."""

    cycle_ns: float = _described("The time that a cycle counts for.", 8, ge=1, le=1000)


class BoardFile(_Keys):
    """A type of board. Every C file beside it is compiled."""

    description: Text
    port: Literal["cortex_m", "riscv"]
    triple: Text = _described("For `zig cc -target`.", ...)
    cpu: Text = _described("For `-mcpu`.", ...)
    flash: Memory
    ram: Memory
    guard: bool = _described("Whether the chip has an MPU, or RISC-V's PMP and user mode.", ...)
    timer_hz: Hertz = _described("The core's clock, or the rate of the board's own timer.", ...)
    uart_hz: Hertz | None = _described("The UART's clock. A baud rate must be that over a whole number, from 16 up.")
    uart_irq: Irq
    uart_tx_irq: Irq | None = _described("Cortex-M: the transmitter's interrupt, if it has one of its own.")
    slow_flash: bool = _described("Run the link's interrupt from RAM.", False)
    boot_seconds: Seconds = _described("The longest that it may take to start.", 15)
    chip_id: int | None = _described("The address of a word that names the chip.", ge=0, lt=2**32, multiple_of=4)
    timer_irq: Irq | None = _described("Cortex-M without SysTick: the board's own timer.")
    defines: dict[Annotated[str, Field(pattern=r"^[A-Za-z_]\w*$")], int] = _described("For the C files.", {})
    usb: list[Annotated[str, Field(pattern=r"^[0-9a-fA-F]{4}:[0-9a-fA-F]{4}$")]] = _described("VID:PID, to scan.", [])
    usb_serial_starts: list[Text] = _described("How its serial number starts, which tells it from others.", [])
    debug_probe: Text | None = _described("The kind of probe, such as `stlink`. Two of a kind need a `probe`.")
    runner: Runner = "none"
    uf2_family: int | None = _described("The UF2 family of its boot loader.", ge=0, lt=2**32)
    openocd: list[Text] = _described("Configuration files: OpenOCD's own, or ones in the board's folder.", [])
    pyocd: Text | None = _described("pyOCD's name for the chip.")
    qemu: Qemu | None = None
    rp2040py: Rp2040py | None = None
