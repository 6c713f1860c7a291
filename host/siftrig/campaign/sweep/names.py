"""What a flipped bit belongs to, in the user's own names."""

from __future__ import annotations

from functools import cache

from siftrig.frame.layout import span
from siftrig.targets.rtl.aims import owner_name
from siftrig.targets.rtl.machine import Machine
from siftrig.targets.rtl.regmap import Area
from siftrig.targets.rtl.sites import Site
from siftrig.toolchain import symbols
from siftrig.toolchain.platform import LinkedProgram
from siftrig.toolchain.programs import Arena
from siftrig_sim.wire import FaultSite


class Names:
    def __init__(self, machine: Machine) -> None:
        self._machine, self._image = machine, machine.image
        self._arena = Arena.plan(machine.experiment, machine.image.platform, [])
        self._function = cache(self._function_at)
        self.of = cache(self._of)

    def _of(self, store: FaultSite, index: int, pc: int, executed: bool) -> dict[str, str]:
        """A name for each of the lists that a flip belongs in.

        `pc` is the instruction that first used the flipped word. `executed`: the word is itself an instruction.
        """
        if store == FaultSite.SKIP:
            return {"functions": self._function(pc)}
        if store == FaultSite.CODE and executed:
            return {"functions": self._function(Area.CODE + 4 * index)}
        if store in (FaultSite.RAM, FaultSite.CODE):
            what = "variables", self._variable(Area[store.name] + 4 * index, symbols.program_at(self._image, pc))
        elif store == FaultSite.DATAFILE:
            what = "variables", self._message(index)
        else:
            what = "flops" if store == FaultSite.FLOPS else "registers", Site(self._machine, store).word_name(index)
        return dict([what, ("functions", self._function(pc))])

    def _function_at(self, pc: int) -> str:
        linked = symbols.program_at(self._image, pc)
        # The executive's debugging information takes seconds to read, and its functions are not the user's to fix.
        return (
            f"{owner_name(linked)}: {symbols.locate(self._image, pc).function or f'{pc:#x}'}" if linked else "executive"
        )

    def _variable(self, address: int, reader: LinkedProgram | None) -> str:
        image = self._image
        if address < Area.RAM:
            linked = symbols.program_at(image, address)
            initial = linked is not None and address >= linked.data_load
            name = symbols.name_at(
                image, linked.data.start + address - linked.data_load if linked and initial else address, linked
            )
            return f"{owner_name(linked)}: {name or 'constants'}" + (" (initial value)" if initial else "")
        if address >= image.arena.end:
            return f"executive: {symbols.name_at(image, address) or 'stack'}"
        if address < self._arena.stack_top:
            return f"{owner_name(reader)}: stack"
        if address < min(linked.data.start for linked in image.programs):
            return f"{owner_name(reader)}: arguments" if reader else "executive: a program's results"
        if reader is None:
            return "executive: a program's static data"
        name = "heap" if address >= reader.bss.end else symbols.name_at(image, address, reader) or "static data"
        return f"{owner_name(reader)}: {name}"

    def _message(self, index: int) -> str:
        layout = self._machine.layout
        sender, word = divmod(index, self._machine.fitted.mailbox)
        key = [key for key in layout.mailbox.names or () if span(layout.mailbox, key).offset <= 4 * word][-1]
        stages = {f"stage{k}": stage.name for k, stage in enumerate(layout.experiment.stages)}
        return f"data file: {stages.get(key, key)} from node {sender}"
