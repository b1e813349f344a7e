"""Everything that a user's program can name, one line each."""

import argparse
import dataclasses
import inspect
import os
import typing
from unittest import mock

from pydantic import BaseModel

from solar_pipeline import api
from solar_pipeline.cli.arguments import build_parser
from solar_pipeline.orchestration.definitions import defs


def surface(pipeline, tasks):
    """`pipeline` has run, and has all three `tasks`."""
    return {
        *_commands(),
        *_keys("key", type(pipeline.project)),
        *_models(tasks),
        *_columns(pipeline),
        *_dagster_names(pipeline.project),
        *_python_api(pipeline),
    }


def _commands():
    [commands] = [a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)]
    for name, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest.upper()]:
                yield f"command {name} {flag}"
                yield from (f"command {name} {flag} {choice}" for choice in action.choices or ())


def _keys(path, annotation):
    if typing.get_origin(annotation) is typing.Literal:
        yield from (f"{path} = {value}" for value in typing.get_args(annotation))
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields
        if "kind" in fields:
            path += f" ({typing.get_args(fields['kind'].annotation)[0]})"
        for name, field in fields.items():
            yield f"{path} {name}"
            yield from _keys(f"{path} {name}", field.annotation)
    else:
        for argument in typing.get_args(annotation):
            yield from _keys(path, argument)


def _models(tasks):
    for task in tasks:
        for name, spec in task.models.items():
            module, model = spec.path.split(":")
            options = getattr(__import__(module, fromlist=[model]), model).Options
            yield f"model {task.name} {name}"
            yield from _keys(f"model {task.name} {name}", options)


def _columns(pipeline):
    columns = pipeline.query("from duckdb_columns() where not internal")
    for row in columns.itertuples():
        yield f"table {row.table_name} {row.column_name}"


def _dagster_names(project):
    with mock.patch.dict(os.environ, SOLAR_PIPELINE_PROJECT=str(project.file)):
        definitions = defs()
    graph = definitions.resolve_asset_graph()
    yield from (f"asset {key.to_user_string()}" for key in graph.get_all_asset_keys())
    yield from (f"check {key.to_user_string()}" for key in graph.asset_check_keys)
    for kind in ("job", "schedule", "sensor"):
        yield from (f"{kind} {item.name}" for item in getattr(definitions, f"{kind}s"))


def _python_api(pipeline):
    yield from (f"api {name}" for name in api.__all__)
    for name, function in [*vars(api.Pipeline).items(), ("open_project", api.open_project)]:
        if not name.startswith("_"):
            for place, parameter in enumerate(inspect.signature(function).parameters):
                yield f"api {name} {place} {parameter}"
    inputs = pipeline.inputs()
    for field in dataclasses.fields(inputs):
        for column in getattr(getattr(inputs, field.name), "columns", ()):
            yield f"api inputs {field.name} {column}"
