"""`siftrig cache`."""

import json
from collections import Counter
from typing import Annotated

import typer

from siftrig.cli import common

app = typer.Typer()


def _megabytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB"


@app.command()
def cache(
    prune: Annotated[bool, typer.Option("--prune", help="Remove the oldest builds, down to the limit.")] = False,
    to: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Prune down to this size, such as 500MB, or 0.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Show the build cache, or prune it. Builds that a live run has used are never removed."""
    from siftrig.scratch import remove_abandoned
    from siftrig.toolchain import pruning
    from siftrig.toolchain.cache import root
    from siftrig.wording import counted

    limit, freed, abandoned = pruning.limit(), 0, 0
    if prune := prune or to is not None:
        freed, abandoned = pruning.prune(limit if to is None else pruning.size_of(to, "--to")), remove_abandoned()
    sizes = Counter[str]()
    for entry in pruning.entries():
        sizes[entry.kind] += entry.size
    if as_json:
        found = {"folder": str(root()), "bytes": sizes.total(), "limit": limit, "freed": freed, "kinds": dict(sizes)}
        print(json.dumps(found, indent=2))
        return
    print(f"{root()} holds {_megabytes(sizes.total())}. Its limit is {_megabytes(limit)} ($SIFTRIG_CACHE_LIMIT).")
    for kind, size in sizes.most_common():
        print(f"  {kind:<14}{_megabytes(size):>12}")
    if prune:
        print(f"Removed {_megabytes(freed)}, and {counted(abandoned, 'temporary folder')} that killed runs had left.")
