"""A location in the experiment file, and the checks of names and paths that every section shares."""

from __future__ import annotations

import glob
import os
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from siftrig.errors import BadInput, Place
from siftrig.experiment import limits
from siftrig.experiment.model import PythonName
from siftrig.formats.documents import Document, Keys
from siftrig.formats.text import shown, similar_file

_KEYWORDS = re.compile(
    r"""alignas|alignof|and|and_eq|asm|auto|bitand|bitor|bool|break|case|catch|char|char(8|16|32)_t|class|co_await
    |co_return|co_yield|compl|concept|const|const_cast|consteval|constexpr|constinit|continue|decltype|default|delete
    |do|double|dynamic_cast|else|enum|explicit|export|extern|false|float|for|friend|goto|if|inline|int|long|mutable
    |namespace|new|noexcept|not|not_eq|nullptr|operator|or|or_eq|private|protected|public|register|reinterpret_cast
    |requires|restrict|return|short|signed|sizeof|static|static_assert|static_cast|struct|switch|template|this
    |thread_local|throw|true|try|typedef|typeid|typename|typeof|typeof_unqual|union|unsigned|using|virtual|void
    |volatile|wchar_t|while|xor|xor_eq|NULL|errno|u?int(8|16|32|64)_t|_[A-Z_]\w*""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class SourceLocation:
    """`location["stages"][0]` is the location of the first stage."""

    document: Document[Any]
    keys: Keys = ()

    def __getitem__(self, key: str | int) -> SourceLocation:
        return SourceLocation(self.document, (*self.keys, key))

    @property
    def place(self) -> Place:
        return self.document.place(*self.keys)

    def refuse(self, cause: str, hint: str | None = None) -> BadInput:
        return BadInput(cause, hint, self.place)

    def label(self, name: str, what: str) -> str:
        """Checks a name that appears only in reports and messages."""
        if not name or not name.isprintable() or "/" in name or len(name) > limits.NAME_LENGTH:
            hint = f"Use 1 to {limits.NAME_LENGTH} printable characters, without a slash."
            raise self.refuse(f"{shown(name)} can't be the name of {what}", hint)
        return name

    def identifier(self, name: str, what: str) -> str:
        """Checks a name that goes into generated C."""
        if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) or len(name) > limits.NAME_LENGTH:
            why = f"it must be a C identifier, of at most {limits.NAME_LENGTH} ASCII letters, digits and underscores"
        elif _KEYWORDS.fullmatch(name):
            why = "it is a reserved word in C or C++"
        elif name == "previous" or name.lower().startswith("sift_"):
            why = "siftrig keeps `previous`, and names that start with sift_, for itself"
        else:
            return name
        raise self.refuse(f"{shown(name)} can't be the name of {what}: {why}", "Rename it.")

    def path(self, given: str, *, folder: bool = False) -> Path:
        """A file or folder that exists, named relative to the experiment file."""
        if not given.isprintable() or not given:
            raise self.refuse(f"{shown(given)} is not a path", "In double quotes a backslash is an escape: use /.")
        base = self.document.file.absolute().parent
        # Windows writes backslashes, and macOS stores an accent apart from its letter (NFD).
        spellings = [given, given.replace("\\", "/"), unicodedata.normalize("NFD", given.replace("\\", "/"))]
        paths = [base / os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111 (never raises)
        try:
            for path in paths:
                if path.is_dir() if folder else path.is_file():
                    return path.resolve() if folder else path.parent.resolve() / path.name
            if paths[0].exists():
                raise self.refuse(f"{shown(given)} is not a {'folder' if folder else 'regular file'}")
        except OSError as error:
            raise self.refuse(f"can't read {shown(given)}: {error.strerror}") from None
        hint = similar_file(paths[1]) or f"Paths are relative to the experiment file's folder, {base}."
        raise self.refuse(f"there is no {'folder' if folder else 'file'} {shown(given)}", hint)

    def is_pattern(self, given: str) -> bool:
        """Whether a path has wildcards. A file's own name may hold such characters too."""
        return any(c in given for c in "*?[") and not os.path.lexists(self.document.file.parent / given)

    def paths(self, given: str) -> list[Path]:
        """The files that match a pattern, in order of their names; or the one file that a plain path names."""
        if not self.is_pattern(given) or not given.isprintable():
            return [self.path(given)]
        base, pattern = self.document.file.absolute().parent, os.path.expanduser(given.replace("\\", "/"))  # noqa: PTH111
        matches = [base / name for name in sorted(glob.glob(pattern, root_dir=base, recursive=True))]  # noqa: PTH207
        if not (files := [path.parent.resolve() / path.name for path in matches if path.is_file()]):
            hint = f"Paths are relative to the experiment file's folder, {base}."
            raise self.refuse(f"no file matches {shown(given)}", hint)
        return list(dict.fromkeys(files))

    def python(self, given: str, what: str = "function") -> PythonName:
        """A `file.py:name`. The file is not run yet."""
        file, _, name = (part.strip() for part in given.rpartition(":"))
        if not file.lower().endswith(".py") or not all(part.isidentifier() for part in name.split(".")):
            raise self.refuse(f"{shown(given)} does not name a Python {what}", f"Write it as file.py:{what}.")
        return PythonName(self.path(file), name, self.place)
