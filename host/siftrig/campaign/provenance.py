"""What a run was made from, and whether that is still the same."""

from __future__ import annotations

import os
import platform
from dataclasses import fields
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from siftrig.campaign.rig import Rig
from siftrig.experiment.model import Experiment, PythonName
from siftrig.experiment.paths import members, relocated
from siftrig.store import codec
from siftrig.store.run import StoredRun
from siftrig.store.settings import Provenance
from siftrig.toolchain.cache import file_digest


def python_files(experiment: Experiment) -> set[Path]:
    """The user's Python: the files that are named, and the modules beside them that those import."""
    from modulefinder import ModuleFinder

    files = {name.file for name in members(experiment, PythonName)}
    for file in list(files):
        finder = ModuleFinder([str(file.parent)])
        try:
            finder.run_script(str(file))
        except (SyntaxError, ImportError, AttributeError, OSError, ValueError):
            continue  # loading it is what reports that; a namespace package also ends the search
        finally:
            files |= {Path(found) for module in finder.modules.values() if (found := getattr(module, "__file__", None))}
    return files


def sources_of(rig: Rig) -> dict[str, str]:
    """SHA-256 of each of the user's files but the experiment's own, by its path from there."""
    experiment = rig.experiment
    files = python_files(experiment) | ({experiment.vectors} if experiment.vectors else set())
    sources = {os.path.relpath(file, experiment.file.parent): file_digest(file) for file in files}
    return dict(
        sorted({**sources, **rig.deployment.build.sources, **(rig.oracles.sources if rig.oracles else {})}.items())
    )


def provenance_of(rig: Rig) -> Provenance:
    build = rig.deployment.build
    libraries = {"python": platform.python_version(), "numpy": version("numpy"), "scipy": version("scipy")}
    if rig.experiment.plant is not None and rig.experiment.plant.aircraft is not None:
        libraries["jsbsim"] = version("jsbsim")
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "siftrig": version("siftrig"),
        "experiment_sha256": file_digest(rig.experiment.file),
        "sources": sources_of(rig),
        "images": {name: image.digest for name, image in build.images.items()},
        "tools": {**build.tools, **rig.deployment.tools, **libraries},
        "notes": list(rig.deployment.notes),
    }


def _meaning(experiment: Experiment) -> dict[str, Any]:
    """The experiment without where its files lie, or on which lines its parts stand."""

    def bare(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: bare(inner) for key, inner in value.items() if key != "place"}
        return [bare(inner) for inner in value] if isinstance(value, list) else value

    moved = relocated(experiment, lambda path: Path(os.path.relpath(path, experiment.file.parent)))
    stored = codec.decode(codec.encode(moved))  # so that a default of 0 and a stored 0.0 are the same
    return {key: repr(value) for key, value in bare(codec.encode(stored)).items() if key not in ("file", "frames")}


def changes(run: StoredRun, experiment: Experiment, provenance: Provenance) -> list[str]:
    """What differs between a stored run's experiment and files and these, in words."""
    was, now = _meaning(run.experiment), _meaning(experiment)
    keys = [f.name for f in fields(Experiment) if was.get(f.name) != now.get(f.name)]
    found = [f"the experiment's `{'require' if key == 'requirements' else key}` changed" for key in keys]
    if run.provenance["tools"].get("jsbsim") != provenance["tools"].get("jsbsim"):
        found.append("JSBSim's version changed")
    old, new = run.provenance["sources"], provenance["sources"]
    return found + [f"{name} changed" for name in sorted({*old, *new}) if old.get(name) != new.get(name)]
