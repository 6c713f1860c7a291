"""Which chip a board says that it is."""

from __future__ import annotations

from dataclasses import dataclass

#: By the part number in CPUID.
_ARM_CORES = {
    0xC20: "Cortex-M0",
    0xC60: "Cortex-M0+",
    0xC21: "Cortex-M1",
    0xC23: "Cortex-M3",
    0xC24: "Cortex-M4",
    0xC27: "Cortex-M7",
    0xD20: "Cortex-M23",
    0xD21: "Cortex-M33",
    0xD22: "Cortex-M55",
    0xD23: "Cortex-M85",
    0xD31: "Cortex-M35P",
}


@dataclass(frozen=True)
class Chip:
    port: str
    core_id: int  # CPUID, or marchid
    features: int  # MPU_TYPE, or misa
    chip_id: int | None  # the vendor's own number, if the board file says where it is

    @property
    def core(self) -> str:
        if self.port == "riscv":
            return "RV32" + "".join(letter for letter in "IEMAFDC" if self.features >> ord(letter) - ord("A") & 1)
        return _ARM_CORES.get(self.core_id >> 4 & 0xFFF, "an unknown Arm core")

    @property
    def cpu(self) -> str | None:
        """As a board file names it, if that is known."""
        known = self.core in _ARM_CORES.values()
        return self.core.lower().replace("-", "_").replace("+", "plus") if known else None

    @property
    def is_armv8(self) -> bool:
        return self.port == "cortex_m" and self.core_id >> 12 & 0xF == 0xD

    @property
    def can_guard(self) -> bool:
        return bool(self.features >> ord("U") - ord("A") & 1 if self.port == "riscv" else self.features >> 8 & 0xFF)

    def __str__(self) -> str:
        if self.port == "riscv":
            parts = [self.core, f"marchid {self.core_id:#010x}", f"misa {self.features:#010x}"]
        else:
            revision = f"r{self.core_id >> 20 & 0xF}p{self.core_id & 0xF}"
            parts = [f"{self.core} {revision}", f"CPUID {self.core_id:#010x}"]
            parts += [f"{self.features >> 8 & 0xFF} MPU regions" if self.can_guard else "no MPU"]
        return ", ".join(parts + ([] if self.chip_id is None else [f"chip {self.chip_id:#010x}"]))
