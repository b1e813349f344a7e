"""Settings that are valid, but that the rest of the project leaves without their effect."""

from collections.abc import Iterator

from solar_pipeline.config.base import Section
from solar_pipeline.config.file_source import FileSource
from solar_pipeline.config.project import Project
from solar_pipeline.config.task import TaskSettings


def ignored_settings(project: Project) -> Iterator[str]:
    """A message for each. One that would give a wrong result is refused on loading instead."""
    for source in project.sources:
        if isinstance(source, FileSource):
            yield from (f"{project.label_of(source)}: {text}" for text in _of_file(source, project))
    for name in ("day_ahead", "intraday", "nowcast"):
        if (task := getattr(project, name)) is not None:
            yield from (f"[{name}]: {text}" for text in _of_task(task))
    tasks = filter(None, (project.day_ahead, project.intraday, project.nowcast))
    listed = {name for t in tasks for name in (*(t.models or ()), *(t.ensemble_members or ()))}
    for name in sorted(project.models.keys() - listed):
        yield f"[models.{name}] has no effect until a task lists it in `models`"
    if (cut := project.day_ahead and project.day_ahead.clusters) and cut.count and cut.distance:
        yield "[day_ahead.clusters]: `distance` has no effect beside `count`"
    if (task := project.intraday) and task.is_rolling and _is_changed(task, "horizons"):
        yield "[intraday]: `horizons` has no effect beside `resolution`, `every` or `ahead`"


def _of_file(source: FileSource, project: Project) -> Iterator[str]:
    if source.assume_available and source.delay:
        yield "`delay` has no effect with `assume_available`; it counts from an `issue_column`"
    if source.site_names and not (source.site_column or source.has_site_in_columns):
        yield "`site_names` has no effect without `site_column`, or {site} in a column's name"
    if source.time_format and source.date_order:
        yield "`date_order` has no effect beside `time_format`"
    task = project.intraday
    has_images = any("cloud_index" in getattr(other, "columns", ()) for other in project.sources)
    if task and source.role == "generation" and source.delay >= task.stale_after and not has_images:
        yield (
            "its `delay` reaches intraday.stale_after, so no intraday forecast can use its "
            "readings. Shorten it if they come sooner, or add a source of `cloud_index`"
        )


def _of_task(task: TaskSettings) -> Iterator[str]:
    if task.backtest.window != "sliding" and _is_changed(task.backtest, "window_days"):
        yield '`backtest.window_days` has no effect without window = "sliding"'
    if task.ensemble_members and task.models and "ensemble" not in task.models:
        yield '`ensemble_members` has no effect unless `models` lists "ensemble"'


def _is_changed(section: Section, key: str) -> bool:
    return bool(getattr(section, key) != type(section).model_fields[key].default)
