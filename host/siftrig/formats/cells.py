"""Parses a table's cell as a number.

`1,250` may be 1.25 or 1250. Other cells of the table decide which; if they don't, the cell is refused.
"""

from __future__ import annotations

import math
import re
from contextlib import suppress
from decimal import Decimal

from siftrig.formats import scalars, text
from siftrig.formats.scalars import Unfit
from siftrig.formats.sheets import Cell

_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([ '’\xa0\u202f\u2009]\d{3})+([.,]\d*)?", re.ASCII)
_FORMS = {
    mark: re.compile(rf"[-+]?([1-9]\d{{0,2}}(\{other}\d{{3}})+(\{mark}\d*)?|(\d+\{mark}\d*|\{mark}\d+)([eE][-+]?\d+)?)")
    for mark, other in (".,", ",.")
}
_NOT_FINITE = re.compile(r"[-+]?(inf|infinity|nan)", re.IGNORECASE)
_ROUNDED = re.compile(r"-?\d[.,]\d{3,5}E\+1[1-9]")  # how a spreadsheet shows an integer of twelve digits or more
_FORTRAN = re.compile(r"([-+]?[\d.,]*\d[.,]?)[dD]([-+]\d{1,3})", re.ASCII)
_GAP = re.compile(r"|n/?a|#n/a|<na>|null|none|-+|\?|\.", re.IGNORECASE)
_NAMES = {".": "point", ",": "comma"}


def _word(cell: str) -> str:
    word = text.tidy(cell).replace("−", "-").removeprefix("'")
    if len(word) > 2 and word[-1] == '"' and word.startswith(('"', '="')):
        word = word.removeprefix("=")[1:-1].strip()
    fortran = _FORTRAN.fullmatch(word) if "D" in word or "d" in word else None
    return f"{fortran[1]}e{fortran[2]}" if fortran else word


def is_gap(cell: Cell, *, or_nan: bool = False) -> bool:
    """Whether a cell says that no value was recorded."""
    if not isinstance(cell, str):
        return False
    word = _word(cell)
    return _GAP.fullmatch(word) is not None or (or_nan and word.lower().lstrip("+-") == "nan")


def _marks(word: str) -> list[str]:
    """Which decimal marks, of "." and ",", make this word a valid number."""
    if _SPACED.fullmatch(word):
        return [mark for mark in _FORMS if mark in word]
    return [mark for mark, form in _FORMS.items() if form.fullmatch(word)]


def shown_mark(cell: Cell) -> str | None:
    """The decimal mark that a cell proves: `0,5` and `1.250.000` prove a comma, but `1,250` nothing."""
    if not isinstance(cell, str) or not ("." in cell or "," in cell):
        return None
    marks = _marks(_word(cell))
    return marks[0] if len(marks) == 1 else None


def is_numeric(cell: Cell) -> bool:
    """Whether a cell is a number or a truth value, under any reading."""
    if not isinstance(cell, str):
        return True
    word = _word(cell)
    if word.lower() in ("true", "false") or _NOT_FINITE.fullmatch(word):
        return True
    return text.number(word) is not None or bool(_marks(word) or _SPACED.fullmatch(word))


def read(cell: Cell, name: str, type_name: str, mark: str | None, trust_point: bool) -> int | float:
    """A cell's value in a type. `mark` is the table's decimal mark, if some cell proves one. Raises `Unfit`."""
    try:
        return _read(cell, name, type_name, mark, trust_point)
    except Unfit:
        if type_name != "bool" or cell == "" or str(cell).startswith("="):
            raise
        raise Unfit(f"{name} is {text.shown(cell)}, which is not 0 or 1") from None


def read_exactly(cell: Cell, name: str, mark: str | None, trust_point: bool) -> int | float:
    """A cell's value as a double or, where that would lose digits of a whole number, as an integer."""
    value = read(cell, name, "f64", mark, trust_point)
    if 2**53 <= abs(value) < 2**63:
        with suppress(Unfit):
            return read(cell, name, "i64", mark, trust_point)
    elif 2**63 <= value <= 2**64:
        with suppress(Unfit):
            return read(cell, name, "u64", mark, trust_point)
    return value


def _read(cell: Cell, name: str, type_name: str, mark: str | None, trust_point: bool) -> int | float:
    floating = scalars.is_float(type_name)
    if not isinstance(cell, str):
        if isinstance(cell, float) and not floating and 2**53 <= abs(cell) <= scalars.bounds(type_name)[1] + 1:
            hint = "Format the column as text, and enter it again."
            raise Unfit(f"{name} is {cell:.15g}, of which a spreadsheet keeps only 15 digits", hint)
        return scalars.scalar(name, type_name, cell)
    word = _word(cell)
    if not word:
        raise Unfit(f"the cell for {name} is empty")
    if word.startswith("="):
        hint = "Open the file in a spreadsheet program, and save it again."
        raise Unfit(f"{name} is the formula {text.shown(word)}, with no saved value", hint)
    if type_name == "bool" and word.lower() in text.TRUTHS:
        return int(text.TRUTHS[word.lower()])
    if _NOT_FINITE.fullmatch(word):
        return scalars.scalar(name, type_name, float(word))
    if not floating and _ROUNDED.fullmatch(word):
        hint = "Format the column as a number without decimals, and save it again."
        raise Unfit(f"{name} is {word}, which looks like an integer that a spreadsheet has rounded", hint)
    number = text.number(_plain(word, name, mark, trust_point))
    if number is None:
        raise Unfit(f"{name} is {text.shown(word)}, which is not a number")
    if isinstance(number, Decimal):
        if math.isinf(float(number)):
            raise Unfit(f"{name} is {word}, out of the range of {type_name}")
        if not floating and text.whole(number) is None and number.adjusted() < 30:
            raise Unfit(f"{name} is {type_name}, so it must be a whole number, not {word}")
    if floating and number == 0:
        return -0.0 if word[0] == "-" else 0.0
    return scalars.scalar(name, type_name, number)


def _plain(word: str, name: str, mark: str | None, trust_point: bool) -> str:
    """The word with a decimal point, and no thousands separators."""
    marks = _marks(word)
    if _SPACED.fullmatch(word):
        word = re.sub(r"[^-+\d.,]", "", word)
    if not marks:
        return word
    if mark is None and len(marks) == 2 and not (trust_point and "." in word):
        fraction, thousands = word.replace(",", "."), re.sub("[.,]", "", word)
        hint = f"If it is {thousands}, save without thousands separators. If not, write this one cell as {word}0."
        raise Unfit(f"{name} is {word}, which is ambiguous: it may be {fraction} or {thousands}", hint)
    if mark is not None and mark not in marks:
        cause = f"{name} is {word}, but other cells of the table have a decimal {_NAMES[mark]}"
        raise Unfit(cause, "Use one decimal mark throughout.")
    return word.replace(".", "").replace(",", ".") if (mark or marks[0]) == "," else word.replace(",", "")
