"""What a run was made from, and whether that is still the same."""

from __future__ import annotations

import os
import platform
import sys
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import packages_distributions, version
from pathlib import Path
from typing import Any

import siftrig_sim
from siftrig.assets import asset
from siftrig.campaign.rig import Rig
from siftrig.experiment.model import Experiment, PythonName
from siftrig.experiment.paths import members, relocated
from siftrig.store import codec
from siftrig.store.run import StoredRun
from siftrig.store.settings import Provenance
from siftrig.toolchain.cache import digest, file_digest

#: The parts of siftrig that can change a count. Its firmware is in the images' digests.
_COUNTING_FOLDERS = (
    "campaign",
    "experiment",
    "faults",
    "formats",
    "frame",
    "measure/judge",
    "measure/tally",
    "stimulus",
    "targets",
)
_CODE = (".py", ".sv", ".h", ".cpp")
_FILE_KEYS = {
    "requirements": "require",
    "mission_hours_given": "mission_hours",
    "recording": "vectors",
    "loss_limit": "require",
}


def _imports(experiment: Experiment) -> tuple[set[Path], set[str]]:
    """The user's Python: the files named, and the modules beside them that those import. Then what else they import."""
    from modulefinder import ModuleFinder

    files, others = {name.file for name in members(experiment, PythonName)}, set[str]()
    for file in list(files):
        finder = ModuleFinder([str(file.parent)])
        try:
            finder.run_script(str(file))
        except (SyntaxError, ImportError, AttributeError, OSError, ValueError):
            continue  # loading it is what reports that; a namespace package also ends the search
        finally:
            files |= {Path(found) for module in finder.modules.values() if (found := getattr(module, "__file__", None))}
            others |= {name.partition(".")[0] for name in finder.badmodules}
    return files, others


def sources_of(rig: Rig) -> dict[str, str]:
    """SHA-256 of each of the user's files but the experiment's own, by its path from there."""
    experiment = rig.experiment
    files = _imports(experiment)[0] | set(experiment.vector_files)
    sources = {os.path.relpath(file, experiment.file.parent): file_digest(file) for file in files}
    return dict(
        sorted({**sources, **rig.deployment.build.sources, **(rig.oracles.sources if rig.oracles else {})}.items())
    )


@cache
def _code_digest() -> str:
    package = Path(__file__).parents[1]
    folders = [*(package / part for part in _COUNTING_FOLDERS), Path(siftrig_sim.__file__).parent, asset("hdl")]
    files = [package / "seeds.py", *(f for folder in folders for f in sorted(folder.rglob("*")) if f.suffix in _CODE)]
    return digest(files)[:12]


def tools_of(rig: Rig) -> dict[str, str]:
    """The version of everything that could change a count."""
    packages = {"numpy", "scipy"}
    if rig.experiment.plant is not None and rig.experiment.plant.aircraft is not None:
        packages.add("jsbsim")
    if imported := _imports(rig.experiment)[1] - sys.stdlib_module_names - packages - {"siftrig"}:
        providers = packages_distributions()
        packages |= {package for module in imported for package in providers.get(module, ())}
    return {
        **rig.deployment.build.tools,
        **(rig.oracles.tools if rig.oracles else {}),
        **rig.deployment.tools,
        "python": platform.python_version(),
        **{package: version(package) for package in sorted(packages)},
        "siftrig's code": _code_digest(),
    }


def provenance_of(rig: Rig) -> Provenance:
    build = rig.deployment.build
    return {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "siftrig": version("siftrig"),
        "experiment_sha256": file_digest(rig.experiment.file),
        "sources": sources_of(rig),
        "images": {name: image.digest for name, image in build.images.items()},
        "tools": tools_of(rig),
        "notes": list(rig.deployment.notes),
        "warnings": [],
    }


def _meaning(value: Any) -> Any:
    """Without the lines on which things stand. Only the model's own members are left out: users' values stay whole."""
    if is_dataclass(value):
        return {member.name: _meaning(getattr(value, member.name)) for member in fields(value) if member.compare}
    return [_meaning(inner) for inner in value] if isinstance(value, tuple) else repr(value)


def _comparable(experiment: Experiment) -> dict[str, Any]:
    moved = relocated(experiment, lambda path: Path(os.path.relpath(path, experiment.file.parent)))
    stored = codec.decode(codec.encode(moved))  # so that a default of 0 and a stored 0.0 are the same
    return {key: value for key, value in _meaning(stored).items() if key not in ("file", "frames")}


def changes(run: StoredRun, experiment: Experiment, provenance: Provenance) -> list[str]:
    """What differs between a stored run's experiment, tools and files and these, in words."""
    was, now = _comparable(run.experiment), _comparable(experiment)
    keys = dict.fromkeys(_FILE_KEYS.get(key, key) for key in now if was[key] != now[key])
    found = [f"the experiment's `{key}` changed" for key in keys]
    tools = provenance["tools"]
    found += [
        f"{name} was {used}, and is {tools[name]}"
        for name, used in run.provenance["tools"].items()
        if tools.get(name, used) != used
    ]
    old, new = run.provenance["sources"], provenance["sources"]
    return found + [f"{name} changed" for name in sorted({*old, *new}) if old.get(name) != new.get(name)]
