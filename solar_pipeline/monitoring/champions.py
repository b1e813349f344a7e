"""The state of a task's champion, and of its training."""

from datetime import datetime

from pydantic import BaseModel

from solar_pipeline import clock
from solar_pipeline.monitoring.journal import Problems
from solar_pipeline.service.live_model import serving_version
from solar_pipeline.service.promotion import is_too_old
from solar_pipeline.service.registry import read_registry
from solar_pipeline.service.weights import damaged_parts
from solar_pipeline.solar.grid import DAY
from solar_pipeline.tasks.task import Task


class ChampionStatus(BaseModel):
    """The version that would forecast now."""

    version: str
    trained_as_of: datetime
    age_days: float
    is_held: bool


def champion_status(task: Task) -> tuple[ChampionStatus | None, Problems]:
    """None if the task has no version to forecast with."""
    now, registry, found = clock.now(), read_registry(task.project, task.name), {}
    newest = next(reversed(registry.versions.values()), None)
    if newest and newest.error and not registry.is_held:
        share = "no model" if newest.decision == "failed" else "not every model"
        found["training"] = f"{share} of version {newest.version} was fitted: {newest.error}"

    status = None
    if champion := serving_version(task, registry, now + task.project.operations.issue_lead):
        status = ChampionStatus(
            version=champion.version,
            trained_as_of=champion.trained_as_of,
            age_days=round((now - champion.trained_as_of) / DAY, 1),
            is_held=registry.is_held,
        )
        if is_too_old(task, champion, now):
            cause = "Release the rollback" if registry.is_held else "See that the nightly job runs"
            found["champion_age"] = f"the champion is {status.age_days:.0f} days old. {cause}"
        if damaged := [part.name for part in damaged_parts(task, champion)]:
            found["weights"] = f"{champion.version} has damaged weights: {', '.join(damaged)}"
    else:
        found["champion"] = "no model has been trained for these settings"
    return status, {f"{kind}:{task.name}": f"{task.name}: {text}" for kind, text in found.items()}
