"""Vectors and failure matrices, in the forms in which spreadsheets and recorders save them."""

import csv
import gzip
import io
import os
import subprocess
import sys
from collections import Counter

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from siftrig.formats.matrix import read_matrix, write_matrix
from siftrig.formats.table_writer import write_vectors
from support.experiments import refusal, stage, stimulus, write

VECTORS = [["x", "gain", "y"], [1000, 0.5, 12], [-20, 1.25, 0], [3, 1013.25, 255]]
MATRIX = [["table", "Müller", "count"], [0, 0, 1000], [1, 0, 20], [1, 1, 3], [1, 0, 12]]


def text(rows, delimiter=",", end="\n", cell=str):
    return "".join(delimiter.join(c if isinstance(c, str) else cell(c) for c in row) + end for row in rows)


def integers(spell):
    return lambda rows: text(rows, cell=lambda c: spell(c) if isinstance(c, int) else str(c))


def workbook(*sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def comma(cell):
    return str(float(cell)).replace(".", ",")


def widened(rows):
    return [["id", *rows[0], "note"], *([n, *row, "é, as planned"[: 2 * n - 1]] for n, row in enumerate(rows[1:], 1))]


FORMS = {
    "clean": text,
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "legacy code page": lambda rows: ("Prüfstand 4\n" + text(rows)).encode("cp1252"),
    "CRLF": lambda rows: text(rows, end="\r\n"),
    "CR": lambda rows: text(rows, end="\r"),
    "no last line end": lambda rows: text(rows).rstrip(),
    "tabs": lambda rows: text(rows, "\t"),
    "semicolons": lambda rows: text(rows, ";"),
    "aligned with spaces": lambda rows: "# " + text(rows, "   ", " \n"),
    "decimal commas": lambda rows: text(rows, ";", cell=comma),
    "quoted decimal commas": lambda rows: text(rows, cell=lambda c: f'"{comma(c)}"'),
    "thousands": lambda rows: text(rows, ";", cell=lambda c: f"{c:,.2f}".translate({44: 46, 46: 44})),
    "a title": lambda rows: "sep=,\nFlight 12, x and gain; table\nDate,2024\n\n" + text(rows),
    "a title as wide as the table": lambda rows: "Results,,\nRig A, second try, final\n" + text(rows),
    "blank rows": lambda rows: "\n" + text(rows, end="\n\n,,\n  \n"),
    "comments": lambda rows: text(rows, end="\n# checked\n"),
    "a repeated header": lambda rows: text(rows[:2] + rows[:1] + rows[2:]),
    "a delimiter at each line's end": lambda rows: text(rows, ";", ";\n"),
    "extra columns": lambda rows: text(widened(rows), ";"),
    "an unnamed index": lambda rows: text([["", *rows[0]], *([n, *row] for n, row in enumerate(rows[1:]))]),
    "another case": lambda rows: text(rows).replace("gain", "GAIN").replace("count", "Count"),
    "spaces round names": lambda rows: text(rows, " , "),
    "quotes": lambda rows: text([[f'"{c}"' for c in row] for row in rows], ", "),
    "hexadecimal": integers(hex),
    "1e3": integers("{:e}".format),
    "12.0": integers("{:.1f}".format),
    "comments that are as wide as the data": lambda rows: text(
        [row for kept in widened(rows) for row in (kept, ["#7", 1, 1, 1, "z"], ["% 8", 1, 1, 1, "z"])], ";"
    ),
    "MATLAB's comments": lambda rows: "% saved by hand\n%" + text(rows, "  ", "\n% 1 1 1\n"),
    "Fortran's exponents": lambda rows: text(rows, cell=lambda c: f"{c:.6E}".replace("E", "D")),
    "gzip": lambda rows: gzip.compress(text(rows).encode("utf-16")),
    "xlsx": workbook,
    "xlsx, with text and a title": lambda rows: workbook(
        [["Read me"]], [["Title"], [], *widened([map(str, r) for r in rows])]
    ),
}


def saved(folder, content):
    path = folder / "mesures d’été 1.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def vectors(folder, content, inputs=None, **changes):
    keys = {"stages": [stage(out={"y": "u8"}, oracle="vectors")]} if inputs is None else {}
    inputs = inputs or {"x": "i32", "gain": "f64"}
    source = stimulus(folder, inputs=inputs, vectors=saved(folder, content).name, **keys, **changes)
    return source.draw(0, 0, source.rows)


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_vectors(tmp_path, form):
    drawn = vectors(tmp_path, FORMS[form](VECTORS))
    assert drawn.inputs.tolist() == [(1000, 0.5), (-20, 1.25), (3, 1013.25)]
    assert drawn.truth["calc"]["y"].tolist() == [12, 0, 255]


@pytest.mark.parametrize("form", FORMS)
def test_a_form_of_matrix(tmp_path, form):
    assert read_matrix(saved(tmp_path, FORMS[form](MATRIX))) == (["table", "Müller"], {0: 1000, 1: 32, 3: 3})


@pytest.mark.parametrize(
    ("kind", "content", "expected"),
    [
        ("f64", "x\n1,5\n2\n", [1.5, 2]),
        ("f64", "x,t\n1.250,0\n", [1.25]),
        ("f64", "x;t\n1,250;0\n" + "7;0\n" * 5000 + "0,5;0\n", [1.25, *[7] * 5000, 0.5]),
        ("f64", "x;t\n1.250;0\n0,5;0\n", [1250, 0.5]),
        ("f64", 'x,t\n"1,250",0\n0.5,0\n', [1250, 0.5]),
        ("f32", "x\n-inf\n1e-3\n−2\n3.4028235e38\n", [-np.inf, np.float32(1e-3), -2, np.finfo("f4").max]),
        ("i32", "x;t\n1 250;0\n010;0\n+7;0\n", [1250, 10, 7]),
        ("u64", "x\n18446744073709551615\n9007199254740993.0\n", [2**64 - 1, 2**53 + 1]),
        ("bool", "x\nTRUE\nno\n1\n", [1, 0, 1]),
        ("i32", "x,note\n1,\nx,note\n2,\n", [1, 2]),
        ("i32", "x\nx,t\n5,6\n", [5]),
        ("i32", 'x,"wrapped\nname"\n5,"two\nlines"\n6,\n', [5, 6]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_cells(tmp_path, kind, content, expected):
    assert vectors(tmp_path, content, {"x": kind}).inputs["x"].tolist() == expected


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        ("x,gain,y\n1,2,3\n1,,3\n", 3, "the cell for gain is empty"),
        ("x,gain,y\n\n1,2,256\n", 3, "y is 256, out of the range of u8 (0 to 255)"),
        ("x,gain,y\n" + "1,2,3\n" * 9000 + "1,2,-1\n", 9002, "out of the range"),
        ("x,gain,y\n1,1e999,3\n", 2, "out of the range of f64"),
        ("x,gain,y\n1e999999999,1,3\n", 2, "out of the range of i32"),
        ("x,gain,y\n1.5,2,3\n", 2, "whole number"),
        ("x,gain,y\n1,2,?\n?,2,3\n", 2, "y is '?'"),
        ("x,gain,y\n#N/A,2,3\n", 2, "'#N/A', which is not a number"),
        ("x,gain,y\n1,2,3\nPa,-,ft\n", 3, "'Pa'"),
        ('x,gain,y,t\n1,2,3,"a\nb"\n1,2,z,c\n', 4, "'z'"),
        ('x,gain,y,t\n1,2,3,a\n1,2,3,"5 inch\n1,2,3,b\n', 3, "quotes"),
        ("x,gain,y\n1,2,5,3\n", 2, "this row has 4 cells, and the header has 3"),
        ("x,gain,y,\n1,2,5,3\n", 2, "ragged"),
        ("x,gain,y,t\n1,2,3,4\n1,2,3\n", 3, "ragged"),
        ("x;gain;y\n1;1,250;3\n", 2, "ambiguous: it may be 1.250 or 1250"),
        ("x;gain;y\n1;1.250;3\n", 2, "ambiguous"),
        ("x\tgain\ty\n12.000\t1\t3\n", 2, "ambiguous"),
        ("x;gain;y\n1;0,5;3\n1;0.5;3\n", 3, "other cells of the table have a decimal comma"),
        ("x,gain,y\n1.23457E+11,2,3\n", 2, "a spreadsheet has rounded"),
        ("t,x,gain,y\na,1,2,3\nTotal,1,2,3\n", 3, "summary"),
        ("x,gain,y, X\n1,2,3,4\n", 1, "duplicate column 'X'"),
        ("Title\nx,gian,y\n1,2,3\n", 2, "no column gain\n  Did you mean 'gian'?"),
        ("x,gain,y\n", 1, "no rows"),
        ("1,2,3\n", 1, "no header row"),
        ("", None, "empty"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", None, ".xls"),
        (b"\x7fELF\x02\x01\x01\x00\x00\x05", None, "binary"),
        (workbook(VECTORS)[:900], None, "not a readable .xlsx"),
        (gzip.compress(text(VECTORS).encode())[:-9], None, "cut short"),
        (workbook([*VECTORS, ["=A2+1", "=B2", "=C2"]]), 5, "x is the formula '=A2+1', with no saved value"),
        ('x,gain,y\n1,2,3\n# 5,"6\n1,2,3\n# 7"\n', 3, "takes in the lines below"),
        (workbook(VECTORS, VECTORS), None, "which sheet"),
        (workbook([*VECTORS, [], [1, None, 3]]), 6, "the cell for gain is empty"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else str(value)[-24:],
)
def test_bad_vectors_are_named_with_their_line(tmp_path, content, line, words):
    error = refusal(vectors, tmp_path, content)
    assert words in str(error)
    assert error.place.line == line


def test_an_empty_cell_in_a_lone_column(tmp_path):
    assert refusal(vectors, tmp_path, 'x\n1\n \n""\n', {"x": "u8"}).place.line == 4


def test_arrays_names_alike_but_for_case_and_drawn_inputs(tmp_path, caplog):
    inputs = {"x": {"type": "u8", "count": 2}, "v": "u8", "V": "u8", "k": {"type": "u8", "constant": 9}}
    drawn = vectors(tmp_path, "V,X_1,v,x[0]\n1,2,3,4\n", inputs).inputs
    assert drawn.tobytes() == bytes([4, 2, 3, 1, 9, 0, 0, 0])
    assert "no column k" in caplog.text
    assert "no column x[0]" in str(refusal(vectors, tmp_path, "V,v,x_1,x_3\n1,2,3,4\n", inputs))


def test_rows_and_missions(tmp_path):
    assert "3 rows are not a whole number of missions" in str(
        refusal(vectors, tmp_path, text(VECTORS), mission_frames=2)
    )
    source = stimulus(tmp_path, vectors=saved(tmp_path, text(VECTORS)).name)
    assert source.draw(0, 1, 2).inputs["x"].tolist() == [-20, 3]
    assert "no frame 3" in str(refusal(source.draw, 0, 2, 2))


def test_written_vectors_read_back_bit_for_bit(tmp_path):
    inputs = {"x": "u64", "single": {"type": "f32", "count": 2}, "inf": "f64", "small": "i64"}
    dtype = vectors(tmp_path, "x,single_0,single_1,'inf,small\n0,0,0,0,0", inputs).inputs.dtype
    records = np.frombuffer(np.random.default_rng(0).bytes(20_000 * 32), dtype).copy()
    for name in ("single", "inf"):
        records[name][np.isnan(records[name])] = -0.0
    records["inf"][:2] = np.inf, 1.234
    write_vectors(tmp_path / "out.csv", [records[:7], records[7:]])
    assert vectors(tmp_path, (tmp_path / "out.csv").read_bytes(), inputs).inputs.tobytes() == records.tobytes()


@pytest.mark.slow
def test_memory_does_not_grow_with_the_rows(tmp_path):
    path = write(tmp_path, inputs={"x": "i64", "gain": "f64"}, vectors="long.csv")
    code = (
        "import sys, pathlib; from siftrig.experiment import load; from siftrig.stimulus import frames as stimulus;"
        "path = pathlib.Path(sys.argv[1]);"
        "print(stimulus.prepare(load.load(path), path.parent).rows);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1])"
    )
    peaks = []
    for rows in (300_000, 1_500_000):
        (tmp_path / "long.csv").write_text("x,gain\n" + "123456789,1013.25\n" * rows)
        found, peak_kb = subprocess.check_output([sys.executable, "-c", code, path], text=True).split()[:2]
        assert int(found) == rows
        peaks.append(int(peak_kb))
    assert peaks[1] - peaks[0] < 4000  # the added rows are 19,000 kB even in binary


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        ("a,b,c\n0,1,0\n0,2,0\n", 3, "b is '2', which is not 0 or 1"),
        ("a,b,c\n0,1,2\n0,1,0\n", 2, "c is '2'"),
        ("a,b,c\n2,2,2\n0,1,0\n", 2, "a is '2'"),
        ("a,b,c\nx,x,x\n0,1,0\n", 2, "'x'"),
        ("a,b,c\npass,fail,ok\n0,1,0\n", 2, "a is 'pass'"),
        ("a,b\n0,maybe\n", 2, "b is 'maybe'"),
        ("a,b,c\n0,1,0.5\n", 2, "not 0 or 1"),
        ("a,b,c\n0,1,pass\n0,1,fail\n", 2, "c is 'pass'"),
        ("a,b,freq\n0,0,900\n0,1,17\n", 2, "A column of counts is named `count`"),
        ("a,b,c\n0,1,\n0,1,\n", 2, "empty"),
        ("a,b,c\n0,1,0\n0,1\n", 3, "ragged"),
        ("a,b,c\n0,1\n0,1,0\n", 2, "ragged"),
        ("a,b,c\n0,1,0,1\n", 2, "ragged"),
        ("a,b,A\n0,1,0\n", 1, "duplicate column"),
        ("a,,c\n0,1,0\n0,1,0\n", 1, "no name"),
        ("id,a,b\n0,1,0\n1,0,0\n", 1, "ambiguous whether the column 'id' is a version"),
        ("a,b,run\n0,1,1\n0,0,1\n0,0,1\n", 1, "ambiguous whether the column 'run'"),
        ("a,b,count\n0,1,-1\n", 2, "count is -1"),
        ("a,b,count\n0,1,1.5\n", 2, "whole number"),
        ("a;b;count\n0;1;1.000\n", 2, "ambiguous"),
        ("a,b,count\n0,1,0\n", 1, "no cases"),
        ("0,1,0\n0,0,0\n", None, "no header"),
        ("a,b,c\n", 1, "no rows"),
    ],
)
def test_a_bad_matrix_is_named_with_its_line(tmp_path, content, line, words):
    error = refusal(read_matrix, saved(tmp_path, content))
    assert words in str(error)
    assert error.place.line == line


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("1,2,3\n1,0,1\n0,0,0\n", ["1", "2", "3"]),
        ("a,b,c\nTRUE,FALSE,TRUE\nfalse,false,false\n", ["a", "b", "c"]),
        ("#a,b,c\n1,0,1\n0,0,0\n", ["a", "b", "c"]),
        ("#speed,a,b,c\n3.5,1,0,1\n7,0,0,0\n", ["a", "b", "c"]),
        ("site,a,b,#weight,c\nnorth,1,0,0.5,1\nsouth,0,0,1,0\n", ["a", "b", "c"]),
    ],
)
def test_which_columns_are_versions(tmp_path, content, names):
    assert read_matrix(saved(tmp_path, content)) == (names, {0b101: 1, 0: 1})


def test_a_matrix_from_a_pipe():
    reading, writing = os.pipe()
    os.write(writing, text(MATRIX).encode())
    os.close(writing)
    with os.fdopen(reading):
        assert read_matrix(f"/dev/fd/{reading}")[1] == {0: 1000, 1: 32, 3: 3}


def test_a_matrix_wider_than_a_word(tmp_path):
    masks = {0: 999_000, 1 << 69: 990, 1 << 40 | 1: 10}
    rows = [
        ["count", *(f"v{i}" for i in range(70))],
        *([n, *(m >> i & 1 for i in range(70))] for m, n in masks.items()),
    ]
    (tmp_path / "wide.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    names, patterns = read_matrix(tmp_path / "wide.csv")
    assert (list(names), patterns) == (rows[0][1:], masks)


AWKWARD = [
    "=1+1",
    "-x",
    "@a",
    "+1",
    "count",
    "Count",
    "id",
    "0",
    "1",
    "#a",
    "'a",
    'a"',
    "a;b",
    "a,b",
    "a b",
    "A B",
    "no",
]


@settings(deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from([*AWKWARD, "é", "v", "true", "x", "a|b"]), min_size=1, unique=True), st.data())
def test_a_written_matrix_reads_back_and_holds_no_formula(tmp_path_factory, names, data):
    masks = st.integers(0, 2 ** len(names) - 1)
    patterns = Counter(data.draw(st.dictionaries(masks, st.integers(1, 10**12), min_size=1, max_size=4)))
    path = tmp_path_factory.getbasetemp() / "matrix.csv"
    write_matrix(path, names, patterns)
    assert read_matrix(path) == (names, patterns)
    header = next(csv.reader(path.read_text("utf-8-sig").splitlines()))
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in header)


def test_more_versions_than_a_word_has_bits(tmp_path):
    names, patterns = [f"v{n}" for n in range(130)], {1 << 129 | 1: 2, 0: 5}
    write_matrix(tmp_path / "wide.csv", names, patterns)
    assert read_matrix(tmp_path / "wide.csv") == (names, patterns)
