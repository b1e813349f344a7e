"""Which version serves: the decision on a challenger, and going back on it."""

from datetime import datetime

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.definitions import current_definition
from solar_pipeline.forecasting.parts import outdated_models
from solar_pipeline.service.live_model import members_of
from solar_pipeline.service.registry import (
    Decision,
    Registry,
    Version,
    read_registry,
    write_registry,
)
from solar_pipeline.service.weights import damaged_parts
from solar_pipeline.tasks.task import Task


def decide(
    task: Task[Project],
    registry: Registry,
    challenger: Version,
    champion: Version | None,
    is_worse: bool,
) -> Decision:
    """Newer data is worth having, so the contest only guards against a fit that went wrong."""
    if not registry.champions:
        return "first"
    if registry.is_replay(challenger):
        return "replay"
    if champion is None:
        return "new_problem"
    if must_go(task, champion, challenger.trained_as_of):
        return "promoted"
    lost = {part.model for part in champion.parts} & set(task.live_members())
    lost -= {part.model for part in challenger.holdout_parts}
    return "rejected" if is_worse or lost else "promoted"


def must_go(task: Task[Project], champion: Version, time: datetime) -> bool:
    """Whether any challenger will do: it is too old, damaged, or has a member that was dropped."""
    has_dropped_member = not set(members_of(task, champion)) <= set(task.live_members())
    return (
        is_too_old(task, champion, time)
        or has_dropped_member
        or bool(damaged_parts(task, champion))
    )


def is_too_old(task: Task[Project], version: Version, time: datetime) -> bool:
    """Whether it has passed `max_champion_age` by then."""
    return time - version.trained_as_of > task.project.operations.max_champion_age


def roll_back(task: Task[Project], name: str | None = None) -> Version:
    """Make an earlier champion serve until `release`: the named one, or the one before."""
    registry = read_registry(task.project, task.name)
    former = [v for v in registry.versions.values() if v.version in registry.champions]
    definition = current_definition(task)
    alike = [v for v in former if v.definition == definition and not outdated_models(task, v.parts)]
    usable = [v.version for v in alike if not v.is_pruned]
    if name is None and registry.champion:
        older = former[: former.index(registry.champion)]
        name = next((v.version for v in reversed(older) if v.version in usable), None)
    if name is None or not usable:
        raise UserError(f"{task.name} has no earlier champion with these settings to roll back to")
    if name not in usable:
        if name not in registry.champions:
            cause = "has not been a champion"
        elif registry.versions[name].is_pruned:
            cause = "is past `operations.keep_models`"
        else:
            cause = "was trained with other settings, or with an earlier design of a model"
        raise UserError(f"{name!r} {cause}; choose from {', '.join(usable)}")
    if name != registry.champions[-1]:
        registry.champions.append(name)
    registry.is_held = True
    write_registry(task.project, task.name, registry)
    return registry.versions[name]


def release(task: Task[Project]) -> bool:
    """Let the next challenger replace the champion. Returns whether a rollback held it."""
    registry = read_registry(task.project, task.name)
    if not registry.is_held:
        return False
    registry.is_held = False
    write_registry(task.project, task.name, registry)
    return True
