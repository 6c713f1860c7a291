"""Finds the compilers, and runs them under a deadline."""

from __future__ import annotations

import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from siftrig import children
from siftrig.errors import BadInput, RigTrouble
from siftrig.toolchain.cache import mark_used, path_for

COMPILE_SECONDS = 600
#: The kind of cache entry that the compilers fill by themselves.
COMPILERS_OWN = "zig"
_FOLDERS = ("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR", "TMPDIR")

# Each of these would change what a compiler reads or writes without changing its command line, and so its cache key.
_UNSET = (
    *("CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "LIBRARY_PATH", "CCC_OVERRIDE_OPTIONS"),
    *("DEPENDENCIES_OUTPUT", "SUNPRO_DEPENDENCIES", "ZIG_LIB_DIR", "ZIG_LIBC"),
)


@cache
def package_folder(module: str, distribution: str) -> Path:
    """Where a tool that comes from PyPI is installed. It is not imported."""
    spec = importlib.util.find_spec(module)
    if spec is None or spec.origin is None:
        raise BadInput(f"the package {distribution} is not installed", "Install siftrig again, with its dependencies.")
    return Path(spec.origin).parent


@cache
def package_version(module: str, distribution: str) -> str:
    """Its version, from the name of its metadata's folder: importing `importlib.metadata` takes longer than a build."""
    found = list(package_folder(module, distribution).parent.glob(f"{module}-*.dist-info"))
    if len(found) == 1:
        return found[0].stem.partition("-")[2]
    from importlib import metadata

    return metadata.version(distribution)


@cache
def _zig_path() -> Path:
    """Without symbolic links, since that is how zig names its own headers."""
    return (package_folder("ziglang", "ziglang") / "zig").resolve()


def zig() -> Path:
    """The zig program itself. Run it with `run`, or with `environment()`."""
    program = _zig_path()
    if not os.access(program, os.X_OK):
        raise BadInput(f"the cross compiler {program} is missing or can't be run", "Install the package ziglang again.")
    return program


def zig_version() -> str:
    return package_version("ziglang", "ziglang")


def host_triple() -> str:
    """What `native` is compiled for: this machine's CPU and kernel, with no libc."""
    return f"{platform.machine()}-linux-none"


def host_cxx() -> tuple[str, ...]:
    """A C++ compiler for this machine: $CXX, or the system's, or else zig's."""
    if named := shlex.split(os.environ.get("CXX", "")):
        if shutil.which(named[0]) is None:
            raise BadInput(f"$CXX names {named[0]}, which is not installed", "Install it, or unset CXX.")
        return tuple(named)
    system = next(filter(None, map(shutil.which, ("g++", "c++", "clang++"))), None)
    return (system,) if system else (str(zig()), "c++")


def identity(command: Sequence[str]) -> tuple[object, ...]:
    """A part of a cache key that changes when a compiler is replaced. It starts no process."""
    if command[0] == str(zig()):
        return ("zig", zig_version(), *command[1:])
    # A later word may be the real compiler, behind a wrapper such as ccache.
    programs = [Path(found).resolve() for word in command if (found := shutil.which(word))]
    return (*command, *((str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in programs))


def environment() -> dict[str, str]:
    """The environment for a compiler, with zig's own cache, and any compiler's temporary files, inside our cache."""
    own = path_for(COMPILERS_OWN, [])
    mark_used(own)
    with suppress(OSError):
        own.mkdir(parents=True, exist_ok=True)
    kept = {name: value for name, value in os.environ.items() if name not in _UNSET}
    return kept | dict.fromkeys(_FOLDERS, str(own)) | {"NO_COLOR": "1", "LC_ALL": "C"}


def run(
    command: Sequence[str | os.PathLike[str]], cwd: Path | None = None, seconds: float = COMPILE_SECONDS
) -> tuple[int, str]:
    """Runs a tool, and gives its exit status and its output."""
    tool = Path(command[0]).name
    try:
        status, output = children.finish(command, seconds, cwd=cwd, env=environment())
    except subprocess.TimeoutExpired:
        raise RigTrouble(f"{tool} did not finish in {seconds:g} s") from None
    except OSError as error:
        raise BadInput(f"{command[0]} can't be run: {error.strerror}", "Install it, or correct its name.") from None
    if status < 0 or "No space left on device" in output:
        cause = f"was killed by signal {-status}" if status < 0 else "ran out of disk space"
        raise RigTrouble(f"{tool} {cause}\n{output}".rstrip())
    return status, output
