"""`siftrig schema`: the JSON Schema of each kind of YAML file, for editors."""

import importlib
import json
from enum import StrEnum
from typing import Annotated, Any

import typer

app = typer.Typer()


class Kind(StrEnum):
    EXPERIMENT = "experiment"
    BENCH = "bench"
    BOARD = "board"


_MODELS = {
    Kind.EXPERIMENT: ("siftrig.experiment.schema", "ExperimentFile"),
    Kind.BENCH: ("siftrig.targets.bench.schema", "BenchFile"),
    Kind.BOARD: ("siftrig.targets.bench.schema", "BoardFile"),
}


def json_schema(kind: Kind) -> dict[str, Any]:
    from pydantic.json_schema import GenerateJsonSchema

    from siftrig.formats.documents import FORMAT

    class Untitled(GenerateJsonSchema):
        def field_title_should_be_set(self, schema: Any) -> bool:
            return False

    module, name = _MODELS[kind]
    schema = getattr(importlib.import_module(module), name).model_json_schema(schema_generator=Untitled)
    schema["properties"]["format"] = {"const": FORMAT, "description": "The version of this file format."}
    return {"$schema": Untitled.schema_dialect, **schema, "title": f"siftrig {kind}"}


@app.command()
def schema(kind: Annotated[Kind, typer.Argument(help="The kind of file.")]) -> None:
    """Print the JSON Schema of experiment, bench or board files, so that an editor can complete and check them."""
    print(json.dumps(json_schema(kind), indent=2))
