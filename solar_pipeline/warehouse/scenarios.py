"""Scenarios for a published day-ahead issue."""

from numbers import Integral

import numpy as np
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.calibration_rows import in_window
from solar_pipeline.forecasting.member_log import read_log
from solar_pipeline.forecasting.scenarios import draw_scenarios
from solar_pipeline.lake.data_dir import upgrade
from solar_pipeline.lake.partitions import partition_path, read_files
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.samples import KEYS
from solar_pipeline.solar.grid import to_local
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.task import Task
from solar_pipeline.warehouse.export import quantile_levels, read_forecasts

_TASK = "day_ahead"
_MOST_ROWS = 200_000_000  # some ten gigabytes


def read_scenarios(
    project: Project, count: int, seed: int = 0, issued_at: pd.Timestamp | None = None
) -> pd.DataFrame:
    """`count` paths for each site's newest issue, or for the one at that time."""
    for name, value, least in (("number of scenarios", count, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise UserError(f"The {name} is {value!r}; give a whole number from {least} up")
    if not project.day_ahead:
        raise UserError(f"{project.file}: scenarios are of a day-ahead forecast; add [day_ahead]")
    upgrade(project)  # the lake is read too
    published = read_forecasts(project, _TASK, issued_at=issued_at)
    if count * len(published) > _MOST_ROWS:
        raise UserError(
            f"{count:,} scenarios would be {count * len(published):,} rows; ask for at most "
            f"{_MOST_ROWS // len(published):,} at a time, with another seed each time"
        )
    forecast = _as_stored(project, published)
    first = forecast.loc[forecast["issued_at"].idxmin()]
    past = past_errors(load_task(project, _TASK), first["model_version"], first["issued_at"])
    quantiles = sorted(quantile_levels(published.dropna(axis="columns").columns).values())
    # The log has the project's present quantiles, and of an older issue's it may lack some.
    past = past.reindex(columns=[*KEYS, "target_day", "actual", *quantile_columns(quantiles)])
    return draw_scenarios(forecast, past, quantiles, count, seed)


def _as_stored(project: Project, published: pd.DataFrame) -> pd.DataFrame:
    """The lake's rows, which have the ceiling too. The capacity stands in where none was kept."""
    days = published["issued_at"].dt.strftime("%Y-%m-%d").unique()
    stored = read_files([partition_path(project, "forecasts", f"{_TASK}/{day}") for day in days])
    keys = [*KEYS, "created_at"]
    rows = published[keys].astype(stored[keys].dtypes).merge(stored)
    rows = rows.drop_duplicates(KEYS, keep="last").sort_values(["site_id", "valid_at"])
    usual = rows.filter(regex=r"^(p\d|capacity$)").max(axis="columns")
    days = np.zeros(len(rows), "M8[us]")
    for site_id, at in rows.groupby("site_id").indices.items():
        days[at] = to_local(rows["valid_at"].iloc[at], project.site(site_id).timezone).normalize()
    return rows.assign(ceiling=rows.get("ceiling", usual).fillna(usual), target_day=days)


def past_errors(task: Task[Project], version: str, issued_at: pd.Timestamp) -> pd.DataFrame:
    """The forecasts that an issue was calibrated on, with the outcomes that it knew."""
    rows = read_log(task, version, issued_at).final
    positions, outcomes = in_window(rows)(issued_at)
    known = pd.Series(outcomes, rows.index[positions])
    return task.at_resolution(rows.assign(actual=known))
