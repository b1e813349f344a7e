"""The page of each task's models and their options."""

import inspect
import pkgutil
from collections import defaultdict
from collections.abc import Iterator

from pydantic import BaseModel

from scripts.reference.fields import keys_of
from scripts.reference.markdown import names, table
from solar_pipeline.config.project import Project
from solar_pipeline.models.time_delay.options import SearchOptions, SwarmOptions
from solar_pipeline.tasks.configured import configured_tasks

_INTRODUCTION = """\
List models in a task's `models`, and set their options in a table like
`[day_ahead.options.lightgbm]`. Where a baseline's option is a list, every combination is tried on
the last fifth of the training rows. [Forecasting](../concepts/forecasting.md) names the
default models."""


def page(project: Project) -> Iterator[str]:
    yield from ("# Models and options", _INTRODUCTION)
    for task in configured_tasks(project):
        classes = {name: pkgutil.resolve_name(spec.path) for name, spec in task.models.items()}
        yield f"## `[{task.name}]`"
        summaries = ((f"`{name}`", _summary(model)) for name, model in classes.items())
        yield table(("Model", "What it is"), summaries)
        yield _options({name: model.Options for name, model in classes.items()})
    yield "## The swarms of `ftdnn`"
    yield "Its table `swarm` trains the weights, and `search` chooses the structure."
    yield _options({"swarm": SwarmOptions, "search": SearchOptions})


def _summary(model: type) -> str:
    return inspect.cleandoc(model.__doc__ or "").split("\n\n")[0]


def _options(sections: dict[str, type[BaseModel]]) -> str:
    """An option that means the same in several models has one row."""
    owners: dict[tuple[str, str], dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for model, section in sections.items():
        for key in keys_of(section):
            if "." not in key.name:
                owners[key.name, key.meaning][key.default].append(model)
    rows = (
        (f"`{name}`", "; ".join(map(_default_of, defaults.items())), meaning)
        for (name, meaning), defaults in sorted(owners.items())
    )
    return table(("Option", "Models and defaults", "Meaning"), rows)


def _default_of(entry: tuple[str, list[str]]) -> str:
    default, models = entry
    return f"{names(models)}: {default}" if default else names(models)
