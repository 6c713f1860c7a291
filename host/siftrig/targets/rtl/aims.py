"""From the names at which an upset is aimed to bits of the node, and to the instructions that it must coincide with."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from siftrig.errors import BadInput, Place
from siftrig.experiment.fault_kinds import targets_of
from siftrig.experiment.model import Aim, Fault
from siftrig.formats.text import choices, listed, shown, suggestion
from siftrig.targets.rtl.machine import Machine
from siftrig.targets.rtl.regmap import Area
from siftrig.targets.rtl.sites import REGISTER_NAMES, Site, Spans
from siftrig.toolchain import symbols
from siftrig.toolchain.platform import LinkedProgram
from siftrig_sim import wire
from siftrig_sim.wire import FaultSite

#: A program, or None for the executive.
Owner = LinkedProgram | None


@dataclass(frozen=True)
class Aimed:
    site: Site
    #: The addresses of the instructions during which it is injected. None: whenever the node is busy.
    during: Spans | None = None


def owner_name(linked: Owner) -> str:
    if linked is None:
        return "executive"
    return f"{linked.stage}/{linked.program.name}" + ("" if linked.kind == "version" else f" ({linked.kind})")


def aim_fault(machine: Machine, fault: Fault) -> Aimed | None:
    """None for a fault that is no upset."""
    if not fault.is_upset:
        return None
    among = None
    if fault.stage is not None or fault.versions is not None:
        named = {(stage.name, lineage[-1].name) for stage, lineage in targets_of(fault, machine.experiment)}
        among = [
            linked
            for linked in machine.image.programs
            if (linked.stage == fault.stage if fault.versions is None else (linked.stage, linked.program.name) in named)
        ]
    site = FaultSite.SKIP if fault.kind == "skip" else FaultSite[fault.site.upper()] if fault.site else None
    return _Aimer(machine, among, fault.place).aim(site, fault.aim)


def aim_sweep(machine: Machine, site: FaultSite | None, aim: Aim) -> Aimed:
    """Without a `site`, a variable's own is taken."""
    return _Aimer(machine, None, None).aim(site, aim)


def requests(aimed: Sequence[Aimed | None]) -> NDArray[np.void]:
    """For the model, which finds the cycles of those that have a `during`. Each is numbered by its place."""
    rows = [
        (number, low, high, each.site.store == FaultSite.SKIP)
        for number, each in enumerate(aimed)
        if each is not None
        for low, high in each.during or ()
    ]
    return np.array(rows, wire.AIM) if rows else np.zeros(0, wire.AIM)


def _merged(spans: Iterable[tuple[int, int]], base: int = 0) -> Spans:
    merged: list[tuple[int, int]] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        elif start < end:
            merged.append((start, end))
    return tuple((start - base, end - base) for start, end in merged)


@dataclass(frozen=True)
class _Aimer:
    machine: Machine
    among: list[LinkedProgram] | None  # None: all the programs, and the executive
    place: Place | None

    def aim(self, store: FaultSite | None, aim: Aim) -> Aimed:
        machine, during = self.machine, None
        if aim.function is not None:
            during = _merged(span for spans in self._find(aim.function, True).values() for span in spans)
        if aim.variable is not None:
            return self._variable(store, aim.variable, during)
        assert store is not None
        if aim.register is not None:
            number = self._register(aim.register)
            return Aimed(Site(machine, store, ((4 * number, 4 * number + 4),)), during)
        if store == FaultSite.CODE and during:
            return Aimed(Site(machine, store, _merged(during, Area.CODE)))
        if store == FaultSite.SKIP and not during:
            regions = [machine.image.code] if self.among is None else [linked.code for linked in self.among]
            during = _merged((region.start, region.end) for region in regions)
        return Aimed(Site(machine, store), during)

    def _register(self, name: str) -> int:
        numbers = {each: n for n, abi in enumerate(REGISTER_NAMES) for each in (abi, f"x{n}", f"x{n} ({abi})") if n}
        if (number := (numbers | {"fp": numbers["s0"]}).get(name.strip().lower())) is None:
            hint = (
                f"They are x1 to x31, or {', '.join(REGISTER_NAMES[1:])}. For the program counter, use the site `pc`."
            )
            raise BadInput(f"there is no register {shown(name)} to flip", hint, self.place)
        return number

    def _variable(self, store: FaultSite | None, name: str, during: Spans | None) -> Aimed:
        found = self._find(name, False)
        in_ram = {owner: spans for owner, spans in found.items() if spans[0][0] >= Area.RAM}
        if store == FaultSite.CODE or not in_ram:
            spans = [
                span
                for owner, some in found.items()
                for span in (self._loaded(owner, some) if owner in in_ram else some)
            ]
            if store == FaultSite.RAM or not spans:
                where = "a constant, at the site `code`" if spans else "in RAM, and starts as zeros"
                raise BadInput(f"{shown(name)} is {where}", "Leave the site out.", self.place)
            return Aimed(Site(self.machine, FaultSite.CODE, _merged(spans, Area.CODE)), during)
        if len(set(in_ram.values())) > 1 or (store is None and len(in_ram) < len(found)):
            owners, bare = [owner_name(owner) for owner in found], name.rpartition(": ")[2]
            cause = f"{listed(owners)} each have a {shown(bare)}, in different places"
            raise BadInput(cause, f"Say whose, as in '{owners[0]}: {bare}'.", self.place)
        # The programs share their RAM, so one's variable is there only while that one runs.
        running = _merged((owner.code.start, owner.code.end) for owner in in_ram if owner is not None)
        if running and during:
            running = _merged((max(low, start), min(high, end)) for low, high in during for start, end in running)
            if not running:
                raise BadInput(f"that function is not in a program that has {shown(name)}", place=self.place)
        return Aimed(
            Site(self.machine, FaultSite.RAM, _merged(next(iter(in_ram.values())), Area.RAM)), running or during
        )

    def _loaded(self, owner: Owner, spans: Spans) -> list[tuple[int, int]]:
        """Where in code memory a variable's initial value lies, if it has one."""
        known = self.machine.image.symbols
        start, end, load = (
            (owner.data.start, owner.data.end, owner.data_load)
            if owner
            else (known["sift_data_start"], known["sift_data_end"], known["sift_data_load"])
        )
        return [(load + low - start, load + high - start) for low, high in spans if high <= end]

    def _find(self, qualified: str, function: bool) -> dict[Owner, Spans]:
        """A name may follow its owner's and a colon, as a sweep prints it. Otherwise the programs' come first."""
        image, what = self.machine.image, "function" if function else "variable"
        whose, _, name = qualified.rpartition(": ")
        programs: list[Owner] = [*(image.programs if self.among is None else self.among)]
        groups: list[list[Owner]] = [programs, [None]] if self.among is None else [programs]
        if whose:
            owners = [owner for group in groups for owner in group]
            groups = [[o for o in owners if whose in (owner_name(o), *((o.stage, o.program.name) if o else ()))]]
            if not groups[0]:
                hint = choices(whose, map(owner_name, owners), "programs")
                raise BadInput(f"there is no program {shown(whose)} here", hint, self.place)
        for group in groups:
            spans = {o: symbols.spans_named(o.elf if o else image.elf, name, function=function) for o in group}
            if found := {owner: merged for owner, some in spans.items() if (merged := _merged(some))}:
                return found
        known = {each for o in groups[0] for each in symbols.names_in(o.elf if o else image.elf, function=function)}
        hint = suggestion(name, sorted(known)) or (
            "The compiler may have removed it."
            if function
            else "Only static data has a name, and the compiler may have removed it."
        )
        raise BadInput(f"there is no {what} {shown(qualified)} in the image", hint, self.place)
