"""`siftrig schema`: the JSON Schema of each kind of YAML file, for editors, and of the summary."""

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
    SUMMARY = "summary"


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

    if kind == Kind.SUMMARY:
        from pydantic import TypeAdapter

        from siftrig.measure.summary.types import Summary

        # Later releases add keys, so the schema allows those that it does not know.
        summary = TypeAdapter(Summary).json_schema(schema_generator=Untitled)
        return {"$schema": Untitled.schema_dialect, **summary, "title": "siftrig summary"}
    module, name = _MODELS[kind]
    schema = getattr(importlib.import_module(module), name).model_json_schema(schema_generator=Untitled)
    schema["properties"]["format"] = {"const": FORMAT, "description": "The version of this file format."}
    return {"$schema": Untitled.schema_dialect, **schema, "title": f"siftrig {kind}"}


@app.command()
def schema(kind: Annotated[Kind, typer.Argument(help="The kind of file.")]) -> None:
    """Print a JSON Schema: of experiment, bench or board files, for an editor to check them; or of the summary."""
    print(json.dumps(json_schema(kind), indent=2))
