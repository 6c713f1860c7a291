"""An experiment as the C tables of firmware/executive/tables.h. This is where each scheme becomes a setting."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from siftrig.experiment.model import Block, Field, Margins, Program, Stage
from siftrig.frame.layout import Layout, Source, Struct, parts, span, spread
from siftrig.frame.schemes import first_round, initial_values, rounds_of, rules_of
from siftrig.toolchain.platform import LinkedProgram

_KINDS = {"b": "SIFT_BOOL", "u": "SIFT_UNSIGNED", "i": "SIFT_SIGNED", "f": "SIFT_FLOAT"}
_SOURCES = {"inputs": "INPUTS", "relayed": "RELAY", "stage": "STAGE", "previous": "PREVIOUS"}


def by_key(field: Field, margins: Margins) -> bool:
    """Whether agreement on these elements can be decided without floating point."""
    return not (margins.rel_agree or margins.period or (margins.agree and field.type.startswith("f")))


def program_row(linked: LinkedProgram, deadline_us: float) -> str:
    """A `sift_program` initialiser."""
    addresses = (linked.entry, linked.data_load, linked.data.start, linked.end, linked.console or 0)
    sizes = f"{linked.data.size // 4}, {(linked.bss.end - linked.data.end) // 4}, {math.ceil(deadline_us)}u"
    sizes += f", {math.ceil(linked.init_deadline_us)}u, {linked.heap_wanted or 0:#x}u"
    return f"{{{', '.join(f'{address:#x}u' for address in addresses)}, {sizes}}}"


def field_rows(field: Field, offset: int) -> Iterator[str]:
    """A `sift_field` initialiser for each run of elements that are compared alike."""
    size = field.dtype.base.itemsize
    for each in field.margins:
        within = 0 if field.type.startswith("f") else min(int(each.agree), 2 ** (8 * size) - 1)
        where = f"{offset + size * each.first}, {each.elements}, {_KINDS[field.type[0]]}, {size}"
        reals = ", ".join(float(real).hex() for real in (each.agree, each.rel_agree, each.period))
        yield f"{{{where}, {int(by_key(field, each))}, {within}u, {reals}}}"


class Tables:
    """Writes each table before those that point to it."""

    def __init__(self, layout: Layout, programs: Sequence[LinkedProgram]) -> None:
        self._layout = layout
        self._programs: dict[tuple[str, str, Program], LinkedProgram] = {
            (linked.kind, linked.stage, linked.program): linked for linked in programs
        }
        self._lines: list[str] = []
        self.store_words = 0

    def text(self) -> str:
        layout = self._layout
        sources = {key: self._source(source) for key, source in layout.sources.items()}
        stages = [self._stage(k, stage, sources) for k, stage in enumerate(layout.experiment.stages)]
        previous = layout.sources.get("previous")
        remembered = {f.name: span(previous.dtype, f.name).offset for f in previous.fields} if previous else {}
        readings = [self._reading("output", source, sources, remembered) for source in layout.output_sources]
        output = self._turn("output", readings, {})
        owners = [stages[step.stage] if step.kind in ("stage", "exchange") else output for step in layout.steps]
        slots = [
            f"{{SIFT_{s.kind.upper()}, {s.round}, {owner}}}" for s, owner in zip(layout.steps, owners, strict=True)
        ]
        initial = np.frombuffer(initial_values(previous).tobytes(), "<u4").tolist() if previous else [0]
        self._array("sift_word", [f"{word:#x}u" for word in initial], "sift_initial")
        self._array("sift_slot", slots, "sift_slots")
        return "\n".join(self._lines) + "\n"

    def _array(self, c_type: str, rows: Sequence[str], name: str | None = None) -> str:
        if not rows:
            return "NULL"
        name = name or f"{c_type if c_type.startswith('sift_') else 'sift_' + c_type}_{len(self._lines)}"
        self._lines.append(f"static const {c_type} {name}[] = {{\n    " + ",\n    ".join(rows) + "};")
        return name

    def _struct(self, c_type: str, members: dict[str, object]) -> str:
        return self._array(c_type, [_row(members)])

    def _program(self, kind: str, stage: Stage, program: Program) -> str:
        return self._array("sift_program", [program_row(self._programs[kind, stage.name, program], stage.deadline_us)])

    def _source(self, source: Source) -> str:
        layout = self._layout
        rows = [row for f in source.fields for row in field_rows(f, span(source.dtype, f.name).offset)]
        shape = {"fields": self._array("sift_field", rows), "n_fields": len(rows), "words": source.dtype.itemsize // 4}
        members = {"kind": f"SIFT_FROM_{_SOURCES[source.kind]}", "type": self._struct("sift_type", shape)}
        more: dict[str, object] = {}
        if source.kind in ("stage", "relayed"):
            more["message"] = _words(layout.mailbox, source.key)
        if source.kind == "relayed":
            more["echo"] = _words(layout.mailbox, f"echo_{source.key}")
            more |= {"given": _words(layout.command, source.key), "node": source.node}
        if source.kind == "stage":
            more["block"] = self._block(source.stage, spread(layout.experiment.stages[source.stage]), None, False)
            more["echo"] = _words(layout.mailbox, f"echo_{source.key}") if layout.exchange else 0
            more["digests"] = int(layout.has_digests(source.stage))
            read = layout.read_by(layout.experiment.stages[source.stage])
            more["plain_inputs"] = int(all(each.kind == "inputs" for each in read))
        return self._struct("sift_source", {**members, **more})

    def _block(self, k: int, block: Block, within: Program | Block | None, recovered: bool) -> str:
        """`within` is the member of the spread block that holds this one; `recovered`, whether an `rb` does."""
        stage = self._layout.experiment.stages[k]
        recovered = recovered or block.scheme == "rb"
        members = [self._part(k, member, within or member, recovered) for member in block.members]
        voters = [
            f"{{SIFT_USERS, {self._program('voter', stage, rule)}}}"
            if isinstance(rule, Program)
            else f"{{SIFT_{rule.upper()}, NULL}}"
            for rule in rules_of(block)
        ]
        settings = {
            "members": self._array("sift_part", members),
            "voters": self._array("sift_voter", voters),
            "accept": self._program("accept", stage, block.accept) if block.accept else "NULL",
            "weights": self._array("double", [float(weight).hex() for weight in block.weights or ()]),
            "n": len(members),
            "n_voters": len(voters),
            "first": first_round(block),
            "rounds": rounds_of(block),
            "screen": int(block.scheme in ("rb", "av")),
            "fall_back": int(block.scheme == "crb"),
            "recover": int(block.scheme == "rb"),
        }
        return self._struct("sift_block", dict(settings))

    def _part(self, k: int, part: Program | Block, within: Program | Block, recovered: bool) -> str:
        layout, stage = self._layout, self._layout.experiment.stages[k]
        runs = layout.record[f"stage{k}"]["runs"]
        place = [inner.name for inner in parts(within)].index(part.name)
        first = part.versions[0] if isinstance(part, Block) else part
        version = [version.name for version in stage.block.versions].index(first.name)
        members: dict[str, object] = {
            "run": _words(layout.record, f"stage{k}", "runs") + place * runs.base.itemsize // 4,
            "number": layout.part_numbers[k, part.name],
            "corruption_id": version + 1,
        }
        if isinstance(part, Block):
            return _row({**members, "block": self._block(k, part, within, recovered)})
        if part.persistent and layout.missions:
            linked = self._programs["version", stage.name, part]
            words = (linked.end - linked.data.start) // 4
            places = f"{{{self.store_words}, {self.store_words + words * recovered}}}"
            members["store"] = self._struct("sift_store", {"place": places, "shift": 2 * version})
            self.store_words += words * (1 + recovered)
        return _row({**members, "program": self._program("version", stage, part)})

    def _stage(self, k: int, stage: Stage, sources: dict[str, str]) -> str:
        layout, key, in_dtype = self._layout, f"stage{k}", stage.in_dtype
        readings = []
        for source in layout.read_by(stage):
            path = ("previous",) if source.kind == "previous" else ()
            names = [read.field.name for read in stage.reads if read.previous == bool(path)]
            wanted = {name: span(in_dtype, *path, name).offset for name in names}
            readings.append(self._reading(key, source, sources, wanted))
        members = {
            "result": sources[key],
            "console": _words(layout.record, key, "console") if layout.console else 0,
            "index": k,
            "persistent": int(any(version.persistent for version in stage.block.versions)),
            "in_words": in_dtype.itemsize // 4,
            "out_at": -(-in_dtype.itemsize // 8) * 2,
            "padded": int(sum(read.field.dtype.itemsize for read in stage.reads) < in_dtype.itemsize),
        }
        return self._turn(key, readings, members)

    def _turn(self, key: str, readings: list[str], members: dict[str, object]) -> str:
        turn = {"readings": self._array("sift_reading", readings), "n_readings": len(readings)}
        return self._struct("sift_stage", {**turn, "turn": _words(self._layout.record, key), **members})

    def _reading(self, turn: str, source: Source, sources: dict[str, str], wanted: dict[str, int]) -> str:
        """`wanted` has the fields to copy out of a ballot, and where each goes."""
        moves: list[list[int]] = []
        for field in source.fields:
            if field.name in wanted:
                at, to = span(source.dtype, field.name), wanted[field.name]
                if moves and (moves[-1][0] + moves[-1][2], moves[-1][1] + moves[-1][2]) == (at.offset, to):
                    moves[-1][2] += at.size
                else:
                    moves.append([at.offset, to, at.size])
        members = {
            "source": sources[source.key],
            "ballot": _words(self._layout.record, turn, source.key),
            "moves": self._array("sift_move", [f"{{{start}, {to}, {size}}}" for start, to, size in moves]),
            "n_moves": len(moves),
        }
        return _row(members)


def _row(members: dict[str, object]) -> str:
    return "{" + ", ".join(f".{name} = {value}" for name, value in members.items()) + "}"


def _words(struct: Struct, *path: str) -> int:
    return span(struct, *path).offset // 4
