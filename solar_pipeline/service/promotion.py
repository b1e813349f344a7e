"""Which version serves: the decision on a challenger, and going back on it."""

import pandas as pd

from solar_pipeline import metrics
from solar_pipeline.errors import UserError
from solar_pipeline.service.registry import (
    Decision,
    Registry,
    Version,
    read_registry,
    write_registry,
)
from solar_pipeline.tasks.task import Task

_PERCENT = 100.0  # a station has no capacity, and dividing by this leaves its error in W/m2


def decide(registry: Registry, challenger: Version, champion: Version | None) -> Decision:
    """What becomes of a challenger whose held-out errors are filled in."""
    if not registry.champions:
        return "first"
    newest = registry.versions[registry.champions[-1]]
    is_earlier = challenger.trained_as_of < newest.trained_as_of
    if is_earlier and newest.definition == challenger.definition:
        return "replay"
    if champion is None:
        return "new_problem"
    own, rivals = challenger.holdout_error, challenger.champion_error
    return "promoted" if own is not None and rivals is not None and own < rivals else "rejected"


def holdout_error(task: Task, rows: pd.DataFrame) -> float | None:
    """The task's loss on scored rows of `final_forecast`; None without any."""
    if rows.empty:
        return None
    measure = metrics.nrmse if task.settings.loss == "l2" else metrics.nmae
    return measure(rows["actual"], rows["p50"], rows["capacity"].fillna(_PERCENT))


def roll_back(task: Task, name: str | None = None) -> Version:
    """Make an earlier champion serve again: the named one, or the one before the present."""
    registry = read_registry(task.project, task.name)
    former = [v for v in registry.versions if v in registry.champions]
    usable = [v for v in former if registry.versions[v].definition == task.definition()]
    if name is None and former:
        older = former[: former.index(registry.champions[-1])]
        name = next((v for v in reversed(older) if v in usable), None)
    if name is None or not usable:
        raise UserError(f"{task.name} has no earlier champion with these settings to roll back to")
    if name not in usable:
        raise UserError(f"{name!r} has not been a champion; choose from {', '.join(usable)}")
    registry.champions = [v for v in registry.champions if v != name] + [name]
    write_registry(task.project, task.name, registry)
    return registry.versions[name]
