"""`siftrig init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from siftrig.cli import examples
from siftrig.errors import BadInput

app = typer.Typer()


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put it. No file there is overwritten.")],
    example: Annotated[str, typer.Option(metavar="NAME", help=f"{', '.join(examples.names())}.")] = examples.DEFAULT,
) -> None:
    """Copy an example to start from."""
    source = examples.folder(example)
    files = [file.relative_to(source) for file in source.rglob("*") if file.is_file() and file.suffix != ".pyc"]
    if taken := sorted(file for file in files if (folder / file).exists()):
        raise BadInput(f"{folder / taken[0]} exists already", "Give a new or empty folder.")
    try:
        for file in files:
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            # The contents alone: an installed package's files may be read-only.
            (folder / file).write_bytes((source / file).read_bytes())
    except OSError as error:
        raise BadInput(f"{folder} can't be written: {error.strerror}", "Give another folder.") from None
    print(f"Copied {example} to {folder}. Next: siftrig run {shlex.quote(str(folder))}")
