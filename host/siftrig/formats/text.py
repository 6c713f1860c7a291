"""Bytes to text and text to numbers, as people and their programs write them."""

from __future__ import annotations

import codecs
import difflib
import re
import stat
import unicodedata
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import BinaryIO

from siftrig.errors import BadInput, Place

#: What text that is not Unicode is read as. Digits, signs and separators are the same in every code page.
LEGACY_ENCODING = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DECIMAL = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_BASED = re.compile(r"[-+]?0(x[0-9a-f]+(_[0-9a-f]+)*|o[0-7]+|b[01]+(_[01]+)*)", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_LONGEST_NUMBER = 400  # the largest f64, written out in full, has 309 digits
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))

TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def open_file(path: Path) -> BinaryIO:
    """Opens a user's file for reading, or says why it can't be."""
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise BadInput("this is a folder, not a file", None, Place(path))
        return path.open("rb")
    except (FileNotFoundError, NotADirectoryError):
        raise BadInput("there is no such file", similar_file(path), Place(path)) from None
    except (OSError, ValueError) as error:
        raise BadInput(f"can't read it: {getattr(error, 'strerror', error)}", None, Place(path)) from None


def similar_file(path: Path) -> str | None:
    """A suggestion for a file that does not exist, from its folder."""
    try:
        return suggestion(path.name, (other.name for other in path.parent.iterdir()))
    except (OSError, ValueError):
        return None


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or by UTF-16's zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:512:2], head[1:512:2]
    if odd.count(0) > len(odd) // 2 and even.count(0) <= len(even) // 8:
        return "utf-16-le"
    if even.count(0) > len(even) // 2 and odd.count(0) <= len(odd) // 8:
        return "utf-16-be"
    return None


def tidy(text: str) -> str:
    """Removes the spaces round a text, and its invisible characters."""
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def folded(name: str) -> str:
    """Normalises a name for comparison: case is ignored, and spaces and hyphens count as underscores."""
    return re.sub(r"[\s-]+", "_", tidy(name)).casefold()


def number(text: str) -> int | Decimal | None:
    """The exact number that a text spells, with a decimal point or in another base. `010` is ten."""
    text = text.replace("−", "-")
    if len(text) > _LONGEST_NUMBER:
        return None
    if _BASED.fullmatch(text):
        return int(text, 0)
    if not _DECIMAL.fullmatch(text):
        return None
    try:
        return int(text) if text.lstrip("+-").replace("_", "").isdigit() else Decimal(text)
    except InvalidOperation:  # an exponent of twenty digits
        return None


def whole(value: int | Decimal) -> int | None:
    """`1e3` and `12.0` as integers; None for a fraction, and for what no integer type could hold."""
    if isinstance(value, int):
        return value
    return int(value) if value.is_zero() or (value.adjusted() < 30 and value == value.to_integral_value()) else None


def may_be_thousands(text: str) -> bool:
    """Whether a number's one point or comma could as well be a thousands separator: `1,250`."""
    return _GROUPED.fullmatch(text) is not None


def shown(value: object) -> str:
    """A user's text or value, fit for a message: quoted, on one line, and not too long."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:60]}…{text[-15:]}"


def listed(names: Iterable[object], most: int = 24) -> str:
    """Names with commas between."""
    texts = [str(name) if str(name).isprintable() and len(str(name)) <= 80 else shown(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def suggestion(word: str, known: Iterable[str]) -> str | None:
    """ "Did you mean …?", if one of the known names is near."""
    names = {name.casefold(): name for name in known}
    word = word[:100].casefold()
    near = difflib.get_close_matches(word, names, n=1) or [name for name in names if name.startswith(f"{word}_")]
    return f"Did you mean {shown(names[near[0]])}?" if near else None


def choices(word: str, known: Iterable[str], what: str) -> str:
    """The hint for an unknown name: the nearest one, or else all of them."""
    known = list(known)
    return suggestion(word, known) or (f"The {what} are: {listed(known)}." if known else f"There are no {what}.")
