"""The published JSON Schemas, and the bench file's share of the YAML forms."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
from pydantic import BaseModel

from siftrig.experiment.load import load
from siftrig.formats.documents import read_document
from siftrig.targets.bench.inventory import read_bench
from support.experiments import refusal, write
from support.rig import cli

ROOT = Path(__file__).parents[2]
SHIPPED = [
    *(("experiment", path) for path in sorted(ROOT.glob("firmware/examples/*/experiment.yaml"))),
    *(("board", path) for path in sorted(ROOT.glob("boards/*/board.yaml"))),
]
BENCH = """\
# Prüfstand
nodes:
  - board: microbit
    port: {serial: 00123}
    baud: 57600
timeouts:
  answer: 2.5
"""


class Anything(BaseModel, extra="allow"):
    pass


def published(kind):
    return json.loads((ROOT / f"docs/schema/{kind}.json").read_text())


def check(kind, path):
    jsonschema.validate(read_document(path, Anything).value.model_dump(), published(kind))


@pytest.mark.parametrize("kind", ["experiment", "bench", "board", "summary"])
def test_the_published_schema_is_current(kind):
    hint = f"run: siftrig schema {kind} > docs/schema/{kind}.json"
    assert json.loads(cli("schema", kind).stdout) == published(kind), hint


@pytest.mark.parametrize(("kind", "path"), SHIPPED, ids=[path.parent.name for _, path in SHIPPED])
def test_a_shipped_file_fits_its_schema(kind, path):
    check(kind, path)


def test_a_schema_tells_right_from_wrong(tmp_path):
    check("bench", write(tmp_path, BENCH.replace("00123", "'00123'")))
    for kind, path in (("bench", ROOT / "boards/microbit/board.yaml"), ("experiment", write(tmp_path, rate_hz=-1))):
        with pytest.raises(jsonschema.ValidationError):
            check(kind, path)


def test_the_manual_has_every_key_and_its_example_loads(tmp_path):
    manual, schema = (ROOT / "docs/experiment.md").read_text(), published("experiment")
    models = ("Input", "Output", "Program", "Stage", "Block", "Fault", "Cluster", "Requirement", "Stratum", "Cost")
    keys = {key for model in (schema, *map(schema["$defs"].get, models)) for key in model["properties"]}
    assert {key for key in keys if f"`{key}`" not in manual} == set()
    example = re.search(r"```yaml\n(.*?)```", manual, re.DOTALL)[1]
    for name in re.findall(r"\w+\.c\b", example):
        (tmp_path / name).touch()
    assert len(load(write(tmp_path, example)).faults) == 3
    check("experiment", tmp_path / "experiment.yaml")


BENCH_FORMS = {
    "clean": BENCH,
    "byte-order mark": BENCH.encode("utf-8-sig"),
    "UTF-16": BENCH.encode("utf-16"),
    "legacy code page": BENCH.encode("cp1252"),
    "CRLF and blank lines": BENCH.replace("\n", "\r\n\r\n"),
    "tabs": BENCH.replace("  ", "\t"),
    "decimal comma": BENCH.replace("2.5", "2,5"),
    "another case, and spaces": BENCH.replace("baud:", "Baud  : "),
    "hexadecimal": BENCH.replace("57600", "0xE100"),
    "1e3": BENCH.replace("57600", "57.6e3"),
    "12.0": BENCH.replace("57600", "57600.0"),
}


@pytest.mark.parametrize("form", BENCH_FORMS)
def test_a_form_of_bench_file(tmp_path, form):
    (folder := tmp_path / "banc d’été").mkdir()
    bench = read_bench(write(folder, BENCH_FORMS[form]))
    (station,) = bench.stations
    assert (station.board.name, station.baud, bench.timeouts.answer) == ("microbit", 57600, 2.5)
    assert "'00123'" in repr(station.address)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("Our bench\n" + BENCH, 1, "title"),
        (BENCH + "  answer: 3\n", 8, "duplicate key"),
        (BENCH.replace("57600", ""), 5, "baud has no value"),
        (BENCH.replace("57600", "57,600"), 5, "ambiguous"),
        (BENCH.replace("57600", "5"), 5, "greater than or equal to 1200"),
    ],
)
def test_a_bad_bench_file(tmp_path, text, line, words):
    error = refusal(read_bench, write(tmp_path, text))
    assert (words in str(error), error.place.line) == (True, line)
