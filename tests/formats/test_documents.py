"""YAML files, in the forms in which people save them."""

import pytest
from pydantic import BaseModel

from siftrig.experiment.load import load
from siftrig.formats.documents import read_document
from support.experiments import refusal, write

CLEAN = """\
# Höhe über Grund
rate_hz: 12.5
inputs:
  x: {type: i32, uniform: [16, 1000]}
stages:
  - name: calc
    in: [x]
    out:
      y: {type: f32, tolerance: 0.5}
    versions: [a.c, b.c, {name: règle, sources: [c.c]}]
    scheme: nvp
mission_frames: 1000
"""

FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": b"\xfe\xff" + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "legacy code page": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("è", "e\u0300"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs after colons": CLEAN.replace(": ", ":\t"),
    "tabs to indent": CLEAN.replace("  ", "\t"),
    "no-break spaces": CLEAN.replace("  ", "\xa0\xa0"),
    "blank lines": CLEAN.replace("\n", "\n\t\n \n"),
    "document markers": f"---\n{CLEAN}...\n",
    "decimal comma": CLEAN.replace("12.5", "12,5"),
    "another case": CLEAN.replace("rate_hz", "Rate_Hz").replace("i32", "I32").replace("nvp", "NVP"),
    "spaces round names": CLEAN.replace("name: calc", "name  :  ' calc '").replace("  x:", "  ' x ':"),
    "hexadecimal": CLEAN.replace("[16, 1000]", "[0x10, 0X3E8]"),
    "1e3 for an integer": CLEAN.replace("1000", "1e3"),
    "12.0 for an integer": CLEAN.replace("1000", "1000.0"),
    "a leading zero": CLEAN.replace("[16,", "[016,"),
    "quoted numbers": CLEAN.replace("1000", "'1000'").replace("12.5", '"12.5"'),
    "a list of one without brackets": CLEAN.replace("[x]", "x").replace("[c.c]", "c.c"),
    "an empty section": CLEAN + "faults:\n#  - {kind: hang}\n",
    "format": CLEAN + "format: 1\n",
    "a merge": CLEAN.replace("{type: f32, tolerance: 0.5}", "{<<: {type: f32, tolerance: 9}, tolerance: 0.5}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_files_experiment(tmp_path, form):
    folder = tmp_path / "données d’essai"
    folder.mkdir()
    clean = load(write(folder, CLEAN))
    assert (clean.rate_hz, clean.inputs[0].distribution.arguments) == (12.5, (16, 1000))
    assert clean.stages[0].block.members[2].name == "règle"
    assert load(write(folder, FORMS[form])) == clean


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (CLEAN.replace("  x:", "\tx:"), 4, "indented with a tab"),
        ("Flight test 7\n" + CLEAN, 1, "If this is a title"),
        (CLEAN.replace("12.5", "1,250"), 2, "Write 1250 or 1.250"),
        (CLEAN.replace("0.5", "0,5"), 9, "0,5 is ambiguous"),
        (CLEAN.replace("[16, 1000]", "[16, 1,000]"), 4, "1,000 is ambiguous"),
        (CLEAN.replace("[16, 1000]", "[16; 1000]"), 4, "16; 1000"),
        (CLEAN + "rate_hz: 3\n", 13, "duplicate key 'rate_hz': it is on line 2"),
        (CLEAN + "RATE_HZ: 3\n", 13, "duplicate key"),
        (CLEAN.replace("tolerance", "tolerence"), 9, "Did you mean 'tolerance'?"),
        (CLEAN.replace("sources", "source"), 10, "Did you mean 'sources'?"),
        (CLEAN.replace("tolerance: ", "tolerance:"), 9, "space after the colon"),
        (CLEAN.replace("tolerance: 0.5", "tolerance: "), 9, "tolerance has no value"),
        (CLEAN.replace("0.5", "-1"), 9, "tolerance must be greater than or equal to 0, not -1"),
        (CLEAN.replace("0.5", ".nan"), 9, "tolerance must be"),
        (CLEAN.replace("12.5", "true"), 2, "rate_hz must be a number, not 'true'"),
        (CLEAN.replace("f32", "f16"), 9, "not 'f16'"),
        (CLEAN.replace("nvp", "nvpp"), 11, "Did you mean 'nvp'?"),
        (CLEAN.replace("frames: 1000", "frames: 2.5"), 12, "must be a whole number, not 2.5"),
        (CLEAN.replace("    in: [x]\n", ""), 6, "stages[0] lacks the key 'in'"),
        (CLEAN.replace("[x]", "{x: 1}"), 7, "must be text or a list, not a mapping"),
        (CLEAN.replace("[x]", "[x"), 8, "not valid YAML"),
        (CLEAN + "format: 2\nfuture: 1\n", 13, "format 2, and this siftrig reads only up to format 1"),
        (CLEAN + "---\n" + CLEAN, 15, "second document"),
        (CLEAN.replace("12.5", "!!python/name:math.pi"), 2, "tag"),
        (CLEAN.replace("[x]", "&self [*self]"), 7, "has no anchor"),
        ("- 1\n", 1, "must be a mapping"),
        ("# nothing\n", None, "empty"),
        (b"PK\x03\x04\x14\x00", None, "workbook"),
        (b"\x7fELF\x02\x01\x01", 1, "control character"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, line, words):
    error = refusal(load, write(tmp_path, text))
    assert words in str(error)
    assert error.place.line == line


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#" * (1 << 20) + "\n", "limit of 1 MiB"),
        ("a: " + "[" * 40 + "]" * 40, "deeper than the limit of 32"),
        ("a: &a 1\nb: [" + "*a, " * 1001 + "]", "aliases than the limit of 1,000"),
        ("a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(25)), "100,000"),
    ],
    ids=["size", "depth", "aliases", "expansion"],
)
def test_limits(tmp_path, text, words):
    assert words in str(refusal(load, write(tmp_path, text)))


def test_a_missing_file_and_a_folder(tmp_path):
    write(tmp_path)
    assert "Did you mean 'experiment.yaml'?" in str(refusal(load, tmp_path / "experiment.yml"))
    assert load(tmp_path).stages == load(tmp_path / "experiment.yaml").stages
    (tmp_path / "experiment.yaml").rename(tmp_path / "other.yaml")
    assert "other.yaml" in str(refusal(load, tmp_path))


def test_the_model_decides_what_a_scalar_is(tmp_path):
    class Sample(BaseModel):
        names: list[str]
        address: int
        rate: float
        reset: bool
        free: dict[str, object]

    text = (
        "format: 1\nnames: [no, 007, 1.10, true]\naddress: 0x2000_0000\nrate: 1e-9\nreset: no\nfree:\n  a: no\n  b: 1e3"
    )
    document = read_document(write(tmp_path, text), Sample)
    assert document.value == Sample(
        names=["no", "007", "1.10", "true"], address=2**29, rate=1e-9, reset=False, free={"a": "no", "b": 1000}
    )
    assert [document.place(*keys).line for keys in (("free", "b"), ("names", 2), ("free", "absent"))] == [8, 2, 6]


def test_a_guess_at_a_code_page_is_said(tmp_path, caplog):
    load(write(tmp_path, CLEAN.encode("cp1252")))
    assert "'règle' was read as Windows-1252" in caplog.text
