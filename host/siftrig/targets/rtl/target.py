"""The three targets that run the RTL node's image. They differ only in the simulator that they start."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace

from siftrig.errors import BadInput, Place
from siftrig.experiment.model import Experiment
from siftrig.targets.base import Capability, SessionOptions
from siftrig.targets.rtl import cosim, design, harness, simulator, timetable
from siftrig.targets.rtl.aims import Aimed, aim_fault
from siftrig.targets.rtl.machine import Machine, assemble
from siftrig.targets.rtl.session import RtlSession
from siftrig.targets.rtl.simulator import Simulator
from siftrig.toolchain import tools as toolchain
from siftrig.toolchain.platform import Build
from siftrig_sim.wire import FaultSite

_CAPABILITIES = Capability.CYCLE_INJECTION | Capability.WAVEFORMS | Capability.MORE_CLUSTERS
#: The simulators in the C++ harness. Any other name is that of one under cocotb.
HARNESS, MODEL = "harness", "model"
_CYCLES_A_SECOND = {MODEL: 100_000_000, HARNESS: 6_000_000, "verilator": 600_000, "icarus": 20_000}
_NO_FLOPS = "the iss target is a model of the node's instructions, which has no `flops` to inject into"


@dataclass(frozen=True)
class CycleAccess:
    """What a sweep needs of a deployment, beyond its sessions."""

    #: The same machine on the model, which alone records golden runs, and takes a sweep's shortcuts.
    model: RtlDeployment
    #: The same machine in the Verilator harness.
    rtl: RtlDeployment
    #: Whether the deployment's own sessions are the model's.
    modelled: bool
    #: Whether trials may take the shortcuts. If not, each is simulated in full on the deployment itself.
    shortcuts: bool
    #: The sites that its simulator can't reach, each with the cause and a hint.
    unreachable: Mapping[FaultSite, tuple[str, str]]


@dataclass(frozen=True)
class RtlDeployment:
    machine: Machine
    simulator: str
    aimed: tuple[Aimed | None, ...] = ()  # for each of the experiment's faults

    @classmethod
    def of(cls, experiment: Experiment, simulator: str) -> RtlDeployment:
        machine = assemble(experiment)
        deployment = cls(machine, simulator, tuple(aim_fault(machine, fault) for fault in experiment.faults))
        if not deployment._under_cocotb or deployment._needs_aim_finder:
            harness.build(machine.capacity)
        return deployment

    @property
    def _under_cocotb(self) -> bool:
        return self.simulator not in (HARNESS, MODEL)

    @property
    def _needs_aim_finder(self) -> bool:
        return any(each is not None and each.during is not None for each in self.aimed)

    @property
    def build(self) -> Build:
        return self.machine.build

    @property
    def batch_frames(self) -> int:
        # An aimed fault's cycles take memory, as many as the instructions.
        pace = min(_CYCLES_A_SECOND[each] for each in (self.simulator, HARNESS if self._needs_aim_finder else MODEL))
        pairs = sum(stage.width for stage in self.machine.experiment.stages)
        return max(1, pace // (5000 * pairs + 100 * self.machine.nodes * self.machine.fitted.outbox))

    @property
    def most_sessions(self) -> int | None:
        return 1 if self._under_cocotb and cosim.waves_wanted() else None

    @property
    def notes(self) -> tuple[str, ...]:
        machine = self.machine
        notes = timetable.notes(machine.layout, machine.image.programs, machine.timetable)
        if self.simulator == MODEL:
            notes += (
                "The iss target is an instruction-level model of the node, made to take the same cycles. These "
                "figures are the model's: `--target hdl` checks them against the hardware's design.",
            )
        if any(linked.init_deadline_us and not linked.program.persistent for linked in machine.image.programs):
            notes += (
                "A program that is not `persistent` is set up again in each frame. That is outside its deadline and "
                "its times, but its node is busy meanwhile, so upsets land there too.",
            )
        if machine.experiment.probe and not self._under_cocotb:
            notes += ("The probe was not run: it needs `--target cocotb`.",)
        return notes

    @property
    def tools(self) -> Mapping[str, str]:
        if self.simulator == MODEL:
            return {}
        tools = {"picorv32": toolchain.package_version("pythondata_cpu_picorv32", "pythondata-cpu-picorv32")}
        if self._under_cocotb:
            return tools | cosim.tools(self.simulator)
        return tools | {"verilator": design.verilator_version()}

    @property
    def cycle_access(self) -> CycleAccess:
        refusals = {
            "icarus": ("Icarus can't inject into `flops`", "Unset SIM, to use Verilator."),
            MODEL: (_NO_FLOPS, "Use --target hdl."),
        }
        unreachable = {FaultSite.FLOPS: refusals[self.simulator]} if self.simulator in refusals else {}
        model, rtl = (RtlDeployment(self.machine, each) for each in (MODEL, HARNESS))
        return CycleAccess(model, rtl, self.simulator == MODEL, not self._under_cocotb, unreachable)

    def reserve(self, wait_seconds: float) -> nullcontext[None]:
        return nullcontext()

    @contextmanager
    def open(self, options: SessionOptions) -> Iterator[RtlSession]:
        with ExitStack() as stack:
            started, finder = stack.enter_context(self._start(options)), None
            if self._needs_aim_finder:
                model = RtlDeployment(self.machine, MODEL)
                finder = stack.enter_context(model.open(replace(options, waves=None)))
            yield RtlSession(self.machine, started, self.simulator == MODEL, self.aimed, finder)

    def _start(self, options: SessionOptions) -> AbstractContextManager[Simulator]:
        if self._under_cocotb:
            return cosim.start(self.machine, self.simulator, options)
        if options.waves:
            raise BadInput(
                "only the cocotb target writes waveforms", "Use `--target cocotb`, which takes the same cycles."
            )
        program, log = harness.build(self.machine.capacity), options.workdir / f"{self.simulator}.log"
        return simulator.start([program], log, Place(self.machine.experiment.file))


class HdlTarget:
    """The RTL cluster in the C++ Verilator harness."""

    name = "hdl"
    capabilities = _CAPABILITIES

    def deploy(self, experiment: Experiment) -> RtlDeployment:
        return RtlDeployment.of(experiment, HARNESS)


class IssTarget:
    """An instruction-level model of the same cluster, which takes the same cycles."""

    name = "iss"
    capabilities = _CAPABILITIES

    def deploy(self, experiment: Experiment) -> RtlDeployment:
        for fault in experiment.faults:
            if fault.site == "flops":
                raise BadInput(_NO_FLOPS, "Use --target hdl, or another site.", fault.place)
        return RtlDeployment.of(experiment, MODEL)


class CocotbTarget:
    """The RTL cluster under cocotb's runner, on the simulator that $SIM names."""

    name = "cocotb"
    capabilities = _CAPABILITIES

    def deploy(self, experiment: Experiment) -> RtlDeployment:
        deployment = RtlDeployment.of(experiment, cosim.choose_simulator(experiment))
        cosim.build(deployment.machine, deployment.simulator, fst=cosim.waves_wanted() == "fst")
        return deployment
