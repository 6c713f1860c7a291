"""What was run, and what it was made from: enough to judge the figures' scope, and to get them again."""

from __future__ import annotations

from siftrig.experiment.model import (
    ByElement,
    ColumnMap,
    Distribution,
    Experiment,
    Fault,
    Field,
    Program,
    PythonName,
    Stage,
)
from siftrig.formats.text import listed
from siftrig.frame.formatting import show
from siftrig.measure.summary.types import Published
from siftrig.report.numbers import share
from siftrig.report.parts import Part, Row, table
from siftrig.wording import counted, exactly


def _python(name: PythonName) -> str:
    return f"{name.file.name}:{name.name}"


def _drawn(distribution: Distribution) -> str:
    arguments = [list(argument) if isinstance(argument, tuple) else argument for argument in distribution.arguments]
    match distribution.kind, arguments:
        case "uniform", [low, high]:
            return f"uniform from {show(low)} to {show(high)}"
        case "normal", [mean, deviation]:
            return f"normal, with mean {show(mean)} and standard deviation {show(deviation)}"
        case "constant", [value]:
            return f"always {show(value)}"
    return f"{distribution.kind} {show(arguments)}"


def _type(field: Field) -> str:
    return field.type + "".join(f"[{length}]" for length in field.shape)


def _column(mapped: ColumnMap) -> str:
    scale = f" × {exactly(mapped.scale)}" if mapped.scale != 1 else ""
    return f"column {mapped.column}{scale}" + (f" + {exactly(mapped.offset)}" if mapped.offset else "")


def _inputs(experiment: Experiment) -> list[Part]:
    source = "by stratum"
    if experiment.plant:
        source = f"from the plant, {_python(experiment.plant.source) if experiment.plant.source else 'JSBSim'}"
    elif experiment.vectors:
        source = f"from {listed((file.name for file in experiment.vector_files), 3)}"
    elif experiment.profile:
        source = f"from {_python(experiment.profile)}"
    rows, maps = [], experiment.recording.columns if experiment.recording else ()
    for entry in experiment.inputs:
        values = _drawn(entry.distribution) if entry.distribution else source
        if mapped := [_column(each) for each in maps if each.field == entry.field.name]:
            values = f"{source}: {listed(mapped, 4)}"
        elif experiment.vectors and entry.distribution:
            values = f"{source}; without a column there, {values}"
        reach = "" if entry.node is None else f"; reaches only node {entry.node}"
        rows.append(Row([entry.field.name, _type(entry.field), values + reach]))
    note = "Every rate is for inputs like these, and says nothing of others."
    return table("Inputs", [("name", "t"), ("type", "t"), ("values", "t")], rows, note)


def _strata(experiment: Experiment) -> list[Part]:
    rows = []
    for stratum in experiment.strata:
        inputs = [f"{name}: {_drawn(distribution)}" for name, distribution in stratum.distributions]
        inputs += [f"from {_python(stratum.profile)}"] if stratum.profile else []
        rows.append(
            Row([stratum.name, exactly(stratum.weight), share(stratum.share, 1), "; ".join(inputs) or "as above"])
        )
    return table("Strata", [("name", "t"), ("weight", "n"), ("of the run", "n"), ("inputs", "t")], rows)


def _stage(stage: Stage) -> Row:
    def figures(setting: ByElement, scale: int = 1) -> str:
        return show([exactly(scale * n) for n in setting]) if isinstance(setting, tuple) else exactly(scale * setting)

    def output(field: Field) -> str:
        margins = [figures(field.tolerance)] if field.tolerance else []
        margins += [f"{figures(field.rel_tolerance, 100)}%"] if field.rel_tolerance else []
        wraps = f", with a period of {figures(field.period)}" if field.period else ""
        return f"{field.name}, {'within ' + ' or '.join(margins) if margins else 'exactly'}{wraps}"

    block, oracle = stage.block, stage.oracle
    judges = [] if block.scheme in ("rb", "nscp") else [v.name if isinstance(v, Program) else v for v in block.voters]
    judges += [f"test {block.accept.name}"] if block.accept else []
    truth = (
        _python(oracle) if isinstance(oracle, PythonName) else oracle.name if isinstance(oracle, Program) else oracle
    )
    reads = ", ".join(("previous." if read.previous else "") + read.field.name for read in stage.reads)
    scheme = ", ".join([block.scheme, *judges])
    return Row([stage.name, reads, "; ".join(map(output, stage.outputs)), scheme, truth or "none"])


def _fault(fault: Fault) -> Row:
    targets = [fault.stage, ", ".join(fault.versions or ()), "in common" if fault.common else None]
    targets += [f"{key} {value}" for key in ("node", "sensor") if (value := getattr(fault, key)) is not None]
    targets += [f"{counted(fault.bits, 'bit')} of {fault.site}"] if fault.site else []
    targets += [f"{key} {name}" for key, name in fault.aim.named.items()]
    start = "any frame" if fault.frame is None else f"frame {fault.frame}"
    lasts = "permanent" if fault.duration is None else counted(fault.duration, "frame")
    target = "; ".join(filter(None, targets)) or "wherever it applies"
    return Row([str(fault.place.line or ""), fault.kind, target, start, exactly(fault.probability), lasts])


def experiment_tables(experiment: Experiment, *, faults: bool) -> list[Part]:
    """`faults` says whether the file's faults were injected, which a sweep does not do."""
    stage_heads = [(head, "t") for head in ("name", "reads", "must give", "scheme", "oracle")]
    fault_heads = [("line", "n"), ("kind", "t"), ("target", "t"), ("in", "t"), ("probability", "n"), ("lasts", "t")]
    return [
        *_inputs(experiment),
        *_strata(experiment),
        *table("Stages", stage_heads, map(_stage, experiment.stages)),
        *table("Faults to inject", fault_heads, map(_fault, experiment.faults if faults else ())),
    ]


def provenance(experiment: Experiment, summary: Published) -> list[Part]:
    found, seconds = summary["provenance"], summary["seconds"]
    facts = {
        "experiment": found["experiment"],
        "target": summary["target"],
        "seed": str(summary["seed"]),
        "cluster": f"{counted(experiment.cluster.nodes, 'node')}, {experiment.width} of them in service at the start",
        "started": found["started"],
        "took": f"{seconds['build']:,.1f} s to build and {seconds['run']:,.1f} s to run",
        "tools": "; ".join(
            f"{name} {version}" for name, version in {"siftrig": found["siftrig"], **found["tools"]}.items()
        ),
    }
    sources = [(experiment.file.name, found["experiment_sha256"]), *found["sources"].items()]
    return [
        *table("The run", [("", "t"), ("", "t")], map(Row, facts.items())),
        *table("Sources", [("file", "t"), ("SHA-256", "c")], map(Row, sources)),
        *table("Images", [("platform", "t"), ("SHA-256", "c")], map(Row, found["images"].items())),
    ]
