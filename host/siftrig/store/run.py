"""A run's folder. `run.sqlite` holds one table of JSON values, by key; docs/running.md lists them.

Results are stored as the tally of an unbroken prefix of the run, replaced in one transaction each time that the prefix
grows. So whatever stops a run, its file describes some whole number of missions exactly, and stays small.
"""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import filelock

from siftrig.errors import BadInput, RigTrouble
from siftrig.experiment.model import Experiment
from siftrig.measure.summary.types import Seconds
from siftrig.measure.tally.counts import Tally
from siftrig.measure.tally.keys import Track
from siftrig.store import codec
from siftrig.store.migrations import FORMAT, migrate
from siftrig.store.settings import Provenance, Settings

RUNS_FOLDER = Path("siftrig-runs")
FILE_NAME = "run.sqlite"
SUMMARY_NAME = "summary.json"
REPORT_NAME = "report.html"
_APPLICATION_ID = int.from_bytes(b"SIFT")


@dataclass
class StoredRun:
    folder: Path
    experiment: Experiment
    settings: Settings
    provenance: Provenance
    tally: Tally = field(default_factory=Tally)
    done: int = 0  # frames or trials
    seconds: Seconds = field(default_factory=lambda: Seconds(build=0.0, run=0.0))
    #: The track of mission 0 flown again without redundancy.
    baseline: Track | None = None
    format: int = FORMAT  # of its file

    @property
    def enumerated(self) -> tuple[str, ...]:
        """The stages of an exhaustive run. Any other has none."""
        return tuple(self.settings.get("enumerated", ())) if self.settings["kind"] == "run" else ()

    def counted(self, position: int) -> int:
        """How many frames or trials lie before this one. Short missions leave some frames' numbers unused."""
        return self.experiment.frames_before(position) if self.settings["kind"] == "run" else position

    def create(self) -> None:
        """Writes a new file, which appears whole or not at all."""
        draft = self.folder / f"{FILE_NAME}.part"
        draft.unlink(missing_ok=True)
        with _writing(draft) as database:
            database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            database.execute(f"PRAGMA user_version = {FORMAT}")
            database.execute("CREATE TABLE run (key TEXT PRIMARY KEY, value TEXT NOT NULL)")
            _put(
                database,
                {"experiment": codec.encode(self.experiment), **self._progress()},
            )
        draft.rename(self.folder / FILE_NAME)

    def save(self) -> None:
        with _writing(self.folder / FILE_NAME) as database:
            _put(database, self._progress())

    def _progress(self) -> dict[str, Any]:
        values = {"settings": self.settings, "tally": self.tally.to_json(), "done": self.done, "seconds": self.seconds}
        return {**values, "provenance": self.provenance} | ({"baseline": self.baseline} if self.baseline else {})


def _put(database: sqlite3.Connection, values: dict[str, Any]) -> None:
    database.executemany("REPLACE INTO run VALUES (?, ?)", [(key, json.dumps(value)) for key, value in values.items()])


@contextmanager
def _writing(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(path, timeout=30)) as database, database:
            yield database
    except sqlite3.Error as error:
        hint = "What was stored before is intact. Make room on the disk, then go on with --resume."
        raise RigTrouble(f"{path} can't be written: {error}", hint) from None


def holds_run(folder: Path) -> bool:
    return (folder / FILE_NAME).is_file()


def latest() -> Path:
    """The folder of the run that was stored last, of those in the usual place and those in the current folder."""
    files = [*RUNS_FOLDER.glob(f"*/{FILE_NAME}"), *Path().glob(f"*/{FILE_NAME}"), *Path().glob(FILE_NAME)]
    if not files:
        raise BadInput(f"there is no run here, nor in {RUNS_FOLDER}/", "Give a run's folder, or make one: siftrig run.")
    return max(files, key=lambda file: file.stat().st_mtime_ns).parent


def read(path: Path) -> StoredRun:
    """Opens a run, given its folder or its file. It may be unfinished, or still running."""
    file = path if path.is_file() else path / FILE_NAME
    if file.suffix.lower() in (".yaml", ".yml"):
        hint = "Give the folder that `siftrig run` named, or leave it out for the latest run."
        raise BadInput(f"{path} is an experiment or a bench file, and not a run", hint)
    if file.name in (SUMMARY_NAME, REPORT_NAME):
        file = file.with_name(FILE_NAME)
    if not file.is_file():
        cause = f"{path} holds no run" if path.exists() else f"there is no folder {path}"
        raise BadInput(cause, f"Give the folder that `siftrig run` named: it has a {FILE_NAME}.")
    try:
        # Not read-only, so that the journal of a killed run can be rolled back. SQLite falls back to it by itself.
        with closing(sqlite3.connect(f"{file.resolve().as_uri()}?mode=rw", uri=True, timeout=30)) as database:
            if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise BadInput(f"{file} is not a siftrig run")
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT:
                raise BadInput(
                    f"{file} has format {version}, and this siftrig reads up to {FORMAT}", "Upgrade siftrig."
                )
            stored = {key: json.loads(value) for key, value in database.execute("SELECT key, value FROM run")}
        migrate(stored, version)
        experiment, tally = codec.decode(stored["experiment"]), Tally.from_json(stored["tally"])
        settings, provenance = stored["settings"], stored["provenance"]
        done, seconds = stored["done"], stored["seconds"]
        return StoredRun(
            file.parent, experiment, settings, provenance, tally, done, seconds, stored.get("baseline"), version
        )
    except (sqlite3.Error, ValueError, KeyError, TypeError) as error:
        cause = str(error).partition("\n")[0]
        raise BadInput(f"{file} is damaged, or is not a siftrig run ({cause})", "Restore it from a copy.") from None


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Makes the folder if need be, and keeps other processes from running in it. A killed process frees it."""
    lock = filelock.FileLock(folder / "run.lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise BadInput(
            f"another process is running in {folder}", "Wait for it, stop it, or give another --out."
        ) from None
    except OSError as error:
        raise BadInput(f"{folder} can't hold a run: {error.strerror}", "Give another --out.") from None
    try:
        yield
    finally:
        lock.release()
