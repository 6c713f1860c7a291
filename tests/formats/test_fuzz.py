"""Whatever is done to a file, its reader gives a result or a clear refusal."""

import gzip
import io
import logging
import random
import re
from contextlib import suppress

import openpyxl
import pytest

from siftrig.errors import BadInput
from siftrig.experiment.load import load
from siftrig.formats.matrix import read_matrix
from siftrig.stimulus.frames import prepare
from support.experiments import write

EXPERIMENT = """rate_hz: 50
bits: 32
vectors:
  file: log.csv
  columns: {x: {column: "Baro (hPa)", scale: 100, offset: -5}, m: [2, b, c, 4]}
  gaps: hold
inputs:
  x: i32
  m: {type: f32, count: [2, 2], uniform: [[0, 1], [1, 2], [2, 3], [3, 4]]}
stages:
  - name: calc
    in: [x, m, previous.y]
    out:
      y: {type: u16, count: 2, tolerance: [1, 2], period: 360, initial: [0, 1]}
    oracle: vectors
    versions:
      - a.c
      - {name: all, sources: ["*.c"], init: start, defines: {N: 2}}
      - {scheme: rb, accept: d.c, versions: [b.c]}
faults: [{kind: corrupt, probability: 0.5}]
require: {calc: {lambda_below: 1e-3}}
"""
LOG = "# log\nBaro (hPa),a,b,c,y_1,y_2\nhPa,-,-,-,deg,deg\n1013.25,1,2.5,3,4,5\n,NA,1.0D+02,3,4,5\n1000,1,2,3,4,5\n10"
MATRIX = "case,a,b,count\n1,0,1,10\n# 2,1,1,1\n3,0,0,5\n"
PIECES = [
    *"\n\r\t ,;|\"'#%[]{}:-*&!?.=\0é0",
    "",
    "1e999",
    "-1",
    "9" * 400,
    "NaN",
    ".inf",
    "[]",
    "{}",
    "[[1]]",
    "~",
    "1e308",
]


def mutated(rng, text):
    words = re.split(r"(\W)", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(words))
        words[at : at + rng.choice([0, 1, 1, 3])] = [rng.choice(PIECES if rng.random() < 0.7 else words)]
    return "".join(words).encode()


def damaged(rng, data):
    at = rng.randrange(len(data))
    return data[:at] + (rng.randbytes(1) + data[at + 1 :] if rng.random() < 0.8 else b"")


def workbook(text):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append(line.split(","))
    book.save(saved)
    return saved.getvalue()


def outcomes(path, files, read):
    """How many were read, and how many refused."""
    done = 0
    logging.disable(logging.WARNING)
    try:
        for data in files:
            path.write_bytes(data)
            with suppress(BadInput):
                read()
                done += 1
    finally:
        logging.disable(logging.NOTSET)
    return done, len(files) - done


def tables(text, seed):
    rng, packed = random.Random(seed), (gzip.compress(text.encode(), mtime=0), workbook(text))
    return [mutated(rng, text) for _ in range(250)] + [damaged(rng, data) for data in packed for _ in range(25)]


@pytest.mark.parametrize("columns", ["m: [2, b, c, 4]}", "m: [2, 3, 4, 4], y: [5, 6]}"])
def test_vectors(tmp_path, columns):
    (tmp_path / "log.csv").write_text(LOG)
    text = EXPERIMENT.replace("m: [2, b, c, 4]}", columns).replace(
        '"Baro (hPa)"', "1" if "y" in columns else "Baro (hPa)"
    )
    experiment = load(write(tmp_path, text))
    assert all(outcomes(tmp_path / "log.csv", tables(LOG, 1), lambda: prepare(experiment, tmp_path)))


def test_matrices(tmp_path):
    assert all(outcomes(tmp_path / "m.csv", tables(MATRIX, 2), lambda: read_matrix(tmp_path / "m.csv")))


def test_experiments(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    rng, path = random.Random(3), write(tmp_path, EXPERIMENT)
    files = [mutated(rng, EXPERIMENT) for _ in range(400)]
    assert all(outcomes(path, files, lambda: prepare(load(path), tmp_path)))
