"""What the dbt project says, read without dbt: the marts, their inputs, their tests and their SQL.

Importing dbt takes seconds, and parsing writes files. Neither loading the Dagster definitions nor
getting a forecast out can wait for that. A test holds all this to dbt's own manifest.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import yaml

from solar_pipeline.lake.fingerprints import digest_of

# In a checkout this is a link to the top of the repository; a wheel holds the files themselves.
PROJECT_FOLDER = Path(__file__).with_name("dbt_project")


@dataclass(frozen=True)
class DataTest:
    """One of a mart's tests. Failing one that is no warning withholds the mart."""

    name: str
    description: str
    is_warning: bool


@dataclass(frozen=True)
class Mart:
    """A published table. Its `inputs` are lake tables and other marts."""

    name: str
    description: str
    inputs: tuple[str, ...]
    digest: str  # of its SQL, that of the models below it, and its YAML
    tests: tuple[DataTest, ...]


@functools.cache
def marts() -> dict[str, Mart]:
    """Every mart, each after those that it reads."""
    described = {
        model["name"]: model
        for path in PROJECT_FOLDER.glob("models/marts/*.yml")
        for model in yaml.load(path.read_bytes(), yaml.CSafeLoader).get("models", ())
    }
    found: dict[str, Mart] = {}

    def add(name: str) -> None:
        inputs: list[str] = []
        sql = select_of(name, lambda table: inputs.append(table) or table)  # type: ignore[func-returns-value]
        for other in inputs:
            if other in described and other not in found:
                add(other)
        entry = described[name]
        tests = tuple(_data_test(*test.popitem()) for test in entry.get("data_tests", ()))
        digest = digest_of(sql, entry["description"], tests)
        found[name] = Mart(name, entry["description"], tuple(dict.fromkeys(inputs)), digest, tests)

    for name in sorted(described):
        if name not in found:
            add(name)
    return found


def select_of(model: str, relation: Callable[[str], str]) -> str:
    """The query of a whole build. `relation` gives the SQL for a lake table or another mart."""

    def ref(name: str) -> str:
        is_stored = _model_paths()[name].parent.name == "marts"
        return relation(name) if is_stored else f"({select_of(name, relation)}\n)"

    context = {
        "ref": ref,
        "source": lambda _, table: relation(table),
        "config": lambda **_: "",
        "var": lambda _, default: default,
        "this": {"identifier": model},
    }
    macros = vars(_macros().make_module(context))
    return _template(model).render(macros | context)


def _data_test(kind: str, test: dict[str, Any]) -> DataTest:
    given = test["arguments"]
    if kind == "grain":
        description = f"No two rows have the same {', '.join(given['keys'])}."
    else:
        description = f"Every row meets `{given['condition']}`."
    return DataTest(test["name"], description, test.get("config", {}).get("severity") == "warn")


@functools.cache
def _model_paths() -> dict[str, Path]:
    return {path.stem: path for path in PROJECT_FOLDER.glob("models/*/*.sql")}


@functools.cache
def _template(model: str) -> jinja2.Template:
    return jinja2.Template(_model_paths()[model].read_text(encoding="utf-8"))


@functools.cache
def _macros() -> jinja2.Template:
    paths = sorted(
        path for path in PROJECT_FOLDER.glob("macros/*.sql") if path.stem != "data_tests"
    )
    return jinja2.Template("".join(path.read_text(encoding="utf-8") for path in paths))
