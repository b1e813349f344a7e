"""What a model's scores take on trust, because the project file does not say when rows came."""

from collections import defaultdict
from collections.abc import Collection, Iterable

import pandas as pd

from solar_pipeline.config.source import Source, WeatherBasis
from solar_pipeline.tasks.task import ENSEMBLE, Task


def assumptions(
    task: Task, models: Collection[str], basis: WeatherBasis
) -> dict[str | None, set[str]]:
    """Those that these models rest on, by the `site` of the source; None stands for every site."""
    found = defaultdict(set)
    for source in task.project.sources:
        if source.assumption and any(_reads(task, model, basis, source) for model in models):
            found[source.site].add(source.assumption)
    return found


def assumptions_by_row(task: Task, rows: pd.DataFrame, basis: WeatherBasis) -> pd.Series:
    """The `assumptions` column for rows with `model` and `site_id`."""
    column = pd.Series(None, rows.index, "str")
    for model, at in rows.groupby("model").indices.items():
        if found := assumptions(task, [str(model)], basis):
            texts = {site.id: as_text([found[None], found[site.id]]) for site in task.project.sites}
            column.iloc[at] = rows["site_id"].iloc[at].map(texts).astype("str").array
    return column


def as_text(sets: Iterable[set[str]]) -> str | None:
    """Their union, as the column has it."""
    return ", ".join(sorted(set().union(*sets))) or None


def explained(names: Iterable[str | None]) -> list[str]:
    """A sentence for each assumption in these values of the column."""
    sentences = []
    for name in sorted(
        {name for text in names if isinstance(text, str) for name in text.split(", ")}
    ):
        if (role := name.removesuffix("_delay")) != name:
            cause = "states no delay, so its rows count as known at once"
        else:
            role = name.removesuffix("_issue_times")
            cause = "has no issue times, so it counts as always in time"
        sentences.append(f"{name}: a {role} source {cause}. That may flatter the scores.")
    return sentences


def _reads(task: Task, model: str, basis: WeatherBasis, source: Source) -> bool:
    if model == ENSEMBLE:
        return any(_reads(task, member, basis, source) for member in task.members())
    spec = task.models[model]
    if "power_forecast" in source.roles:
        return spec.feed == source.feed_name or spec.reads_vendors
    if "weather_forecast" in source.roles:
        return spec.uses_weather and basis not in ("none", "observed")
    if spec.feed == model:  # as delivered
        return False
    if "weather_observed" in source.roles and task.target_role not in source.roles:
        # A day ahead, sensors only help to judge the past.
        return not task.is_daily and not spec.is_baseline
    return bool(set(source.roles) & {*task.input_roles, "availability"})
