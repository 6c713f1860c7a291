"""The two RTL targets. They differ only in the simulator that they start."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Experiment
from siftrig.targets.base import Capability, SessionOptions
from siftrig.targets.rtl import cosim, design, harness, simulator, timetable
from siftrig.targets.rtl.machine import Machine, assemble
from siftrig.targets.rtl.session import RtlSession
from siftrig.targets.rtl.simulator import Simulator
from siftrig.toolchain import tools as toolchain
from siftrig.toolchain.platform import Build
from siftrig_sim.wire import FaultSite

_CAPABILITIES = Capability.CYCLE_INJECTION | Capability.WAVEFORMS | Capability.MORE_CLUSTERS


@dataclass(frozen=True)
class CycleAccess:
    """What a sweep needs of a deployment, beyond its sessions."""

    #: The same machine in the C++ harness, which alone records golden runs.
    harness: RtlDeployment
    #: Whether trials may take the harness's shortcuts. If not, each is simulated in full on the deployment itself.
    shortcuts: bool
    #: The sites that its simulator can't reach, each with the cause and a hint.
    unreachable: Mapping[FaultSite, tuple[str, str]]


@dataclass(frozen=True)
class RtlDeployment:
    machine: Machine
    cocotb_simulator: str | None = None  # None for the harness

    @property
    def build(self) -> Build:
        return self.machine.build

    @property
    def batch_frames(self) -> int:
        cycles_a_second = {None: 6_000_000, "verilator": 600_000}.get(self.cocotb_simulator, 20_000)
        pairs = sum(stage.width for stage in self.machine.experiment.stages)
        return max(1, cycles_a_second // (5000 * pairs + 100 * self.machine.nodes * self.machine.fitted.outbox))

    @property
    def most_sessions(self) -> int | None:
        return 1 if self.cocotb_simulator and cosim.waves_wanted() else None

    @property
    def notes(self) -> tuple[str, ...]:
        machine = self.machine
        notes = timetable.notes(machine.layout, machine.image.programs, machine.timetable)
        if machine.experiment.probe and not self.cocotb_simulator:
            notes += ("The probe was not run: it needs `--target cocotb`.",)
        return notes

    @property
    def tools(self) -> Mapping[str, str]:
        tools = {"picorv32": toolchain.package_version("pythondata_cpu_picorv32", "pythondata-cpu-picorv32")}
        if self.cocotb_simulator:
            return tools | cosim.tools(self.cocotb_simulator)
        return tools | {"verilator": design.verilator_version()}

    @property
    def cycle_access(self) -> CycleAccess:
        icarus = {FaultSite.FLOPS: ("Icarus can't inject into `flops`", "Unset SIM, to use Verilator.")}
        unreachable = icarus if self.cocotb_simulator == "icarus" else {}
        return CycleAccess(RtlDeployment(self.machine), self.cocotb_simulator is None, unreachable)

    @contextmanager
    def open(self, options: SessionOptions) -> Iterator[RtlSession]:
        with self._start(options) as started:
            yield RtlSession(self.machine, started)

    def _start(self, options: SessionOptions) -> AbstractContextManager[Simulator]:
        if self.cocotb_simulator:
            return cosim.start(self.machine, self.cocotb_simulator, options)
        if options.waves:
            raise BadInput("the hdl target writes no waveforms", "Use `--target cocotb`, which runs the same RTL.")
        program = harness.build(self.machine.capacity)
        return simulator.start([program], options.workdir / "harness.log", Place(self.machine.experiment.file))


class HdlTarget:
    """The RTL cluster in the C++ Verilator harness."""

    name = "hdl"
    capabilities = _CAPABILITIES

    def deploy(self, experiment: Experiment) -> RtlDeployment:
        machine = assemble(experiment)
        harness.build(machine.capacity)
        return RtlDeployment(machine)


class CocotbTarget:
    """The RTL cluster under cocotb's runner, on the simulator that $SIM names."""

    name = "cocotb"
    capabilities = _CAPABILITIES

    def deploy(self, experiment: Experiment) -> RtlDeployment:
        chosen = cosim.choose_simulator(experiment)
        machine = assemble(experiment)
        cosim.build(machine, chosen)
        return RtlDeployment(machine, chosen)
