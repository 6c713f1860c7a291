"""Writing experiments, and running them through the API or the command line."""

import json
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import siftrig

COMMAND = (sys.executable, "-m", "siftrig")


def write_experiment(folder, experiment, files=None):
    """`experiment` is YAML or a dictionary, and `files` has the other files' texts by name."""
    text = textwrap.dedent(experiment) if isinstance(experiment, str) else json.dumps(experiment, indent=1)
    for name, contents in {**(files or {}), "experiment.yaml": text}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(contents), encoding="utf-8")
    return folder / "experiment.yaml"


def version(stage, body, top=""):
    """The C file of a version or an oracle."""
    return f'#include "{stage}.h"\n{top}\nvoid {stage}(const {stage}_in *in, {stage}_out *out) {{\n{body}\n}}\n'


def acceptance_test(stage, condition):
    signature = f"bool {stage}_accept(const {stage}_in *in, const {stage}_out *out)"
    return f'#include "{stage}.h"\n{signature} {{\nreturn {condition};\n}}\n'


def run(file, target="native", **options):
    """The summary of a run on one worker, stored beside the experiment."""
    if "out" not in options:
        options["out"] = tempfile.mkdtemp(prefix="run-", dir=Path(file).parent)
    scheme = options.pop("scheme", None)
    return siftrig.run(siftrig.load(file, scheme=scheme), target=target, **{"jobs": 1, "html": False, **options})


def cli(*arguments, **options):
    """The finished `siftrig` command. It never shows a traceback."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def counts(summary):
    """What must be the same on every target, and however a run was sharded."""
    stages = {
        stage["name"]: {
            **{key: stage[key] for key in ("executions", "correct", "detected", "undetected", "inherited")},
            "pairs": {
                pair["name"]: (pair["executions"], pair["program_errors"], pair["voter_errors"])
                for pair in stage["pairs"]
            },
        }
        for stage in summary["stages"]
    }
    return {"stages": stages, **{key: summary[key] for key in ("frames", "faults", "reconfigurations")}}
