"""Flight logs as their recorders wrote them. No row is gained or lost in silence."""

import gzip
import json

import pytest

import siftrig
from siftrig.errors import BadInput
from support.cases import copy_case
from support.experiments import refusal, stage, stimulus
from support.rig import cli, counts, run, version, write_experiment

GARMIN = """#airframe_info, log_version="1.00"
#yyy-mm-dd, hh:mm:ss, ft msl, inch
  Lcl Date, Lcl Time, AltMSL, BaroA
2024-01-01, 10:00:00,       , 29.92
2024-01-01, 10:00:01,  100.4, 29.92
2024-01-01, 10:00:02,  100.5,    NA
2024-01-01, 10:00:03, -100.5, 30.00
2024-01-01, 10:00:04,  10\0\0\0"""
X_PLANE = """   _real,_time |   __alt,ftmsl |   _baro,_inHG |

       0.10000 |     100.40000 |      29.92000 |
       0.20000 |     101.60000 |      30.00000 |
"""
JSBSIM = "Time,Altitude ASL (ft),P (deg/s),P (deg/s),Baro\n0,100.4,0,0,29.92\n0.1,101.6,0,0,30\n"
MATLAB = (
    "% t alt baro\n   0.0000000e+00   1.0040000e+02   2.9920000e+01\n   1.0000000e-01   1.0160000e+02   3.0000000e+01\n"
)
IN_HG = 3386.39


def read(folder, content, columns=None, inputs=None, stages=None, **vectors):
    (folder / "log.csv").write_text(content)
    source = stimulus(
        folder,
        inputs=inputs or {"x": "i32", "pa": "i32"},
        vectors={"file": "log.csv", "columns": columns or {}, **vectors},
        stages=stages or [stage()],
    )
    return source.draw(0, 0, source.rows)


@pytest.mark.parametrize(
    ("content", "altitude", "pressure"),
    [
        (X_PLANE, "__alt,ftmsl", "_baro,_inHG"),
        (JSBSIM, "Altitude ASL (ft)", "baro"),
        (JSBSIM, 2, 5),
        (JSBSIM.replace("\n", "\ns,ft,deg/s,-,inHg\n", 1), "Altitude ASL (ft)", 5),
        (MATLAB, 2, 3),
        ("0;100,4;29,92\n0,1;101,6;30\n", 2, 3),
    ],
    ids=["X-Plane", "JSBSim", "by place", "units", "MATLAB", "no header"],
)
def test_columns_are_mapped_scaled_and_rounded(tmp_path, content, altitude, pressure):
    columns = {"x": altitude, "pa": {"column": pressure, "scale": IN_HG, "offset": -100_000}}
    assert read(tmp_path, content, columns).inputs.tolist() == [(100, 1321), (102, 1592)]


def test_gaps_are_refused_held_or_skipped_and_counted(tmp_path, caplog):
    columns = {"x": "AltMSL", "pa": {"column": "BaroA", "scale": 100}}
    error = refusal(read, tmp_path, GARMIN, columns)
    assert (error.place.line, "gaps: hold" in error.hint) == (4, True)
    assert read(tmp_path, GARMIN, columns, gaps="hold").inputs.tolist() == [
        (100, 2992),
        (101, 2992),
        *[(-101, 3000)] * 2,
    ]
    assert "held the last value over gaps in 2 rows (from log.csv:6)" in caplog.text
    assert "skipped 1 row with gaps, where there was no value to hold (log.csv:4)" in caplog.text
    assert "1 row cut short" in caplog.text
    assert read(tmp_path, GARMIN, columns, gaps="skip").inputs.tolist() == [(100, 2992), (-101, 3000)]
    assert "gave 2 frames: skipped 3 rows with gaps" in caplog.text


def test_a_value_is_held_from_chunk_to_chunk_but_never_an_oracles(tmp_path):
    content = "x,y\n7,1\n" + "NA,2\n" * 9000 + "8,\n,NaN\n,3\n"
    drawn = read(tmp_path, content, inputs={"x": "u8"}, stages=[stage(oracle="vectors")], gaps="hold")
    assert drawn.inputs["x"].tolist() == [7] * 9001 + [8]
    assert drawn.truth["calc"]["y"].tolist() == [1, *[2] * 9000, 3]


def test_only_the_last_row_may_be_cut_short(tmp_path):
    assert refusal(read, tmp_path, "x,pa\n1,2\n3\n5,6\n", gaps="hold").place.line == 3


def test_an_offset_keeps_every_digit_of_a_long_time_stamp(tmp_path):
    columns = {"x": {"column": "ns", "offset": -1_700_000_000_000_000_000}}
    assert read(tmp_path, "ns\n1700000000000000123\n", columns, {"x": "u32"}).inputs["x"].tolist() == [123]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("x[0][0],x[0][1],x[1][0],x[1][1]", {}),
        ("x_1_1,x_1_2,x_2_1,x_2_2", {}),
        ("x[0],x[1],x[2],x[3]", {}),
        ("dcm[0],dcm[1],dcm[2],dcm[3]", {"x": "dcm"}),
        ("a,b,c,d", {"x": ["a", "b", 3, "d"]}),
        ("x_0_0,x_0_1,c,x_1_1", {"x[1][0]": "c"}),
    ],
)
def test_the_columns_of_a_matrix(tmp_path, header, columns):
    drawn = read(tmp_path, f"{header}\n1,2,3,4\n", columns, {"x": {"type": "u8", "count": [2, 2]}})
    assert drawn.inputs["x"].tolist() == [[1, 2, 3, 4]]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"x": "Altitude (ft)", "pa": 5}, "The columns are: 'Time', 'Altitude ASL (ft)', 'P (deg/s)'"),
        ({"x": "P (deg/s)", "pa": 5}, "columns 3 and 4 have the same name"),
        ({"x": 2, "pa": 9}, "there is no column 9"),
        ({"x": 2}, "there is no header row, so there is no column 'pa'"),
        ({"Time": "x"}, "'Time' is no input"),
        ({"x": [1, 2]}, "takes 1 column"),
        ({"x": {"column": 2, "scale": 1e9}, "pa": 5}, "out of the range of i32"),
    ],
)
def test_a_bad_mapping_is_refused(tmp_path, columns, words):
    content = JSBSIM.partition("\n")[2] if "no header" in words else JSBSIM
    assert words in str(refusal(read, tmp_path, content, columns))


@pytest.fixture
def case(tmp_path):
    return lambda name, *changes: copy_case("files", name, tmp_path, changes)


@pytest.mark.parametrize(
    ("name", "changes", "frames", "note"),
    [
        ("commented-row", (), 2, "skipped 2 rows of comments"),
        ("recorder-log", [("v.csv", "{file: v.csv, gaps: hold}")], 2, "1 row cut short"),
        ("recorder-log/gap.yaml", [("gap.csv", "{file: gap.csv, gaps: skip}")], 1, "skipped 1 row with gaps"),
        ("column-names", [("v.csv", "{file: v.csv, columns: {p: p (Pa)}}")], 2, ""),
        ("matlab-one-based", (), 1, ""),
        ("duplicate-unused-column", (), 1, ""),
    ],
)
def test_a_log_that_runs(case, name, changes, frames, note):
    summary = run(case(name, *changes))
    assert summary["frames"] == summary["stages"][0]["correct"] == frames
    assert note in " ".join(summary["notes"])


@pytest.mark.parametrize("name", ["drawn-silently", "column-names"])
def test_a_column_that_is_not_found_lists_those_that_are_there(case, name):
    with pytest.raises(BadInput, match=r"(?s)no column p.*The columns are: .*'p \(Pa\)'.*columns: \{p: 'p \(Pa\)'\}"):
        run(case(name))


@pytest.mark.slow
def test_commented_rows_of_a_matrix_are_no_cases(case):
    done = cli("analyze", case("commented-row/matrix.csv"), "--json")
    assert json.loads(done.stdout)["cases"] == 2
    assert "skipped 1 row of comments" in done.stderr


def flights(folder, lengths, **keys):
    """A counter that is wrong from its sixth frame on, in flights of these lengths."""
    for number, length in enumerate(lengths):
        (folder / f"f{number}.csv.gz").write_bytes(gzip.compress(("x\n" + f"{number}\n" * length).encode()))
    count = {"sources": ["count.c"], "persistent": True}
    own = {"name": "s", "in": ["x"], "out": {"y": "i32"}, "oracle": {**count, "defines": ["MOST=1000000"]}}
    experiment = {"rate_hz": 1, "inputs": {"x": "i32"}, "vectors": "*.csv.gz", **keys}
    experiment["stages"] = [{**own, "versions": [{**count, "defines": ["MOST=5"]}]}]
    return write_experiment(
        folder, experiment, {"count.c": version("s", "n += n < MOST; out->y = n + in->x;", "int n;")}
    )


def test_each_file_is_a_mission_of_its_own_length(tmp_path):
    file = flights(tmp_path, [3, 8, 5, 40_000], mission_hours=0.01, require={"system": {"mission_failure_below": 0.99}})
    summary = run(file, html=True)
    assert (summary["frames"], summary["missions"], summary["system"]["undetected"]) == (40_016, 4, 3 + 39_995)
    assert (summary["system"]["mission"]["failed"], summary["system"]["flight"]) == (2, None)
    assert "missions of 3 s to 11.1 h" in summary["verdict"]
    assert summary["requirements"][0]["status"] == "not demonstrated"
    assert siftrig.open_run(summary.folder)["system"] == summary["system"]


@pytest.mark.slow
def test_missions_of_several_lengths_resume_replay_and_agree_with_the_model(tmp_path):
    faults = [{"kind": "corrupt", "probability": 0.2, "duration": 2}]
    file, out = flights(tmp_path, [3, 8, 5], faults=faults), tmp_path / "out"
    assert run(file, frames=4, out=out)["frames"] == 11
    assert counts(run(file, frames=16, out=out, resume=True)) == counts(run(file, "iss", jobs=2))
    assert json.loads(cli("replay", out, "--mission", 2, "--frame", 4, "--json").stdout)["inputs"] == {"x": 2}
    assert "has 5" in cli("replay", out, "--mission", 2, "--frame", 5).stderr
