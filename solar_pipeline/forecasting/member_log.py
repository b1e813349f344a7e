"""The log of each member's forecasts, and of the final ones, which later issues learn from.

Live issues add to it. The backtest seeds it, and where that has no rows, the held-out days of the
version in service do. Each forecast definition has its own log.

    lake/member_forecasts/TASK/DEFINITION/live/DAY.parquet
    lake/member_backtests/TASK/DEFINITION.parquet
    models/TASK/VERSION/holdout.parquet
"""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.project import Project
from solar_pipeline.errors import DamagedFileError
from solar_pipeline.forecasting.calibration_rows import WINDOW, KnownAt, past_forecasts
from solar_pipeline.forecasting.definitions import current_definition
from solar_pipeline.forecasting.history import recent_inputs
from solar_pipeline.forecasting.parts import Forecasts, by_model
from solar_pipeline.lake.atomic import write_parquet
from solar_pipeline.lake.partitions import (
    partition_files,
    partition_path,
    read_files,
    read_partitions,
    table_folder,
    write_partition,
)
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.samples import KEYS, LOGGED_COLUMNS, SAME_FORECAST, is_regular
from solar_pipeline.schema.tables import conform, empty_table
from solar_pipeline.solar.grid import DAY
from solar_pipeline.tasks.task import Task
from solar_pipeline.tasks.turns import is_in_turn

logger = logging.getLogger(__name__)
LIVE_LOG, BACKTEST_LOG = "member_forecasts", "member_backtests"
_NO_OUTCOMES = {"actual": np.nan, "first_actual": np.nan, "is_daylight": False, "is_scored": False}


@dataclass(frozen=True)
class Logged:
    """What an issue learns from: the members' past forecasts, and the final rows with outcomes."""

    members: KnownAt
    final: pd.DataFrame


def log_rows(task: Task[Project], raw: Forecasts, final: pd.DataFrame) -> pd.DataFrame:
    """The entries for `final_forecast`'s rows. Members are logged where they could be scored."""
    levels, rows = quantile_columns(task.settings.quantiles), final[LOGGED_COLUMNS]
    entries = [rows.join(final[levels]).assign(model=task.live_model(), is_final=True)]
    is_usable = final["is_daylight"] & is_regular(final) & is_in_turn(final, task.fleet_stride)
    for name, values in by_model(raw, task.live_members()).items():
        member = rows.join(pd.DataFrame(values, columns=levels)).assign(model=name, is_final=False)
        entries.append(member[is_usable & member["p50"].notna()])
    return pd.concat(entries, ignore_index=True)


def log_backtest(task: Task[Project], entries: pd.DataFrame) -> None:
    """Replace the backtest's entries."""
    name = _definition(task, record=True)
    for path in partition_files(task.project, BACKTEST_LOG, f"{task.name}/*"):
        path.unlink()
    write_partition(task.project, BACKTEST_LOG, entries, name)


def logged_for(task: Task[Project], rows: pd.DataFrame, version: str | None = None) -> pd.DataFrame:
    """The backtest's entries for these rows, or those of a version's held-out days."""
    path = _backtest_path(task) if version is None else holdout_path(task, version)
    return _read([path]).merge(rows[KEYS])


def finals_of(task: Task[Project], entries: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The final quantiles of each row; NaN where the entries have none."""
    levels = quantile_columns(task.settings.quantiles)
    final = entries[entries["is_final"]].reindex(columns=[*KEYS, *levels])
    return rows[KEYS].merge(final, how="left")[levels].set_axis(rows.index)


def log_holdout(task: Task[Project], version: str, entries: pd.DataFrame) -> None:
    """Store a version's forecasts for days that it had not seen."""
    write_parquet(holdout_path(task, version), conform(LIVE_LOG, entries))


def holdout_path(task: Task[Project], version: str) -> Path:
    """They lie with the version's weights, and go with them."""
    return task.project.data_dir / "models" / task.name / version / "holdout.parquet"


def log_issue(task: Task[Project], entries: pd.DataFrame, kept: pd.Timedelta) -> None:
    """Add one live issue, in place of an earlier making of it.

    The entries go that no issue of the log's last `kept` days would learn from.
    """
    folder = f"{_definition(task, record=True)}/live"
    partition = f"{folder}/{entries['issued_at'].iloc[0]:%Y-%m-%d}"
    stored = read_partitions(task.project, LIVE_LOG, partition)
    if not task.has_totals:
        entries = entries[~entries["is_final"]]
    is_replaced = pd.MultiIndex.from_frame(stored[KEYS]).isin(
        pd.MultiIndex.from_frame(entries[KEYS])
    )
    write_partition(task.project, LIVE_LOG, pd.concat([stored[~is_replaced], entries]), partition)
    paths = partition_files(task.project, LIVE_LOG, f"{folder}/*")
    first_day = pd.Timestamp(paths[-1].stem) - kept - WINDOW - DAY
    for path in paths:
        if path.stem < f"{first_day:%Y-%m-%d}":
            path.unlink()


def read_log(task: Task[Project], version: str, issued_at: pd.Timestamp) -> Logged:
    """The entries of the window before an issue, with what has been measured since."""
    levels = quantile_columns(task.settings.quantiles)
    inputs = recent_inputs(task, issued_at - WINDOW - DAY)
    entries = _entries(task, version, issued_at).reindex(
        columns=[*LOGGED_COLUMNS, "model", "is_final", *levels]
    )
    entries = entries.drop_duplicates(["model", "is_final", *SAME_FORECAST])
    is_final = entries["is_final"].astype(bool)
    final, raw = entries[is_final].reset_index(drop=True), entries[~is_final]

    rows = _with_outcomes(task, inputs, raw.drop_duplicates(SAME_FORECAST)[LOGGED_COLUMNS])
    members = {
        name: rows[SAME_FORECAST]
        .merge(raw[raw["model"] == name], how="left")[levels]
        .to_numpy(float)
        for name in task.live_members()
    }
    final = final.assign(is_fallback=final["fallback_reason"].notna())
    return Logged(past_forecasts(rows, members), _with_outcomes(task, inputs, final))


def _entries(task: Task[Project], version: str, issued_at: pd.Timestamp) -> pd.DataFrame:
    """In order of precedence: the backtest, live issues, and the held-out days."""
    since = (issued_at - WINDOW - DAY).floor("D")
    folder = table_folder(task.project, LIVE_LOG) / _definition(task) / "live"
    live = [folder / f"{day:%Y-%m-%d}.parquet" for day in pd.date_range(since, issued_at)]
    where = (pc.field("issued_at") >= since) & (pc.field("issued_at") < issued_at)
    if not task.has_totals:
        where &= ~pc.field("is_final")
    frames = [
        _read(paths, where).sort_values("issued_at", kind="stable")
        for paths in ([_backtest_path(task)], live, [holdout_path(task, version)])
    ]
    entries = pd.concat(frames, ignore_index=True)
    return entries[entries["site_id"].isin([site.id for site in task.project.sites])]


def _with_outcomes(task: Task[Project], inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.reset_index(drop=True)
    if rows.empty:
        return rows.assign(
            **_NO_OUTCOMES, actual_available_at=rows["issued_at"], revised_at=rows["issued_at"]
        )
    return rows.join(task.outcomes(inputs, rows))


def _read(paths: list[Path], where: pc.Expression | None = None) -> pd.DataFrame:
    """A damaged file only leaves less to learn from, which is no reason to issue nothing."""
    paths = [path for path in paths if path.exists()]
    try:
        return read_files(paths, where) if paths else empty_table(LIVE_LOG)
    except DamagedFileError as error:
        logger.warning("%s", error)
        return _read([path for path in paths if path != error.args[0]], where)


def _backtest_path(task: Task[Project]) -> Path:
    return partition_path(task.project, BACKTEST_LOG, _definition(task))


def _definition(task: Task[Project], record: bool = False) -> str:
    return f"{task.name}/{current_definition(task, record)}"
