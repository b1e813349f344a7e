"""From data format 1 to 2: steps and leads."""

from collections.abc import Callable
from contextlib import suppress

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import write_parquet
from solar_pipeline.lake.migrations.models import registries, retire, write_registry
from solar_pipeline.lake.partitions import partition_files
from solar_pipeline.solar.grid import MINUTE

Change = Callable[[Project, pd.DataFrame], pd.DataFrame]

_HOURLY = 60


def migrate_format_1(project: Project) -> None:
    """Bring the registries and the lake's tables up to date.

    Its versions are retired: they logged no forecasts to weigh and calibrate their members on.
    """
    for task, registry in registries(project).items():
        for version in registry["versions"].values():
            if "problem" in version:
                version["definition"] = version.pop("problem")
                version["holdout_start"] = version["data_cutoff_at"]
                retire(version)
        write_registry(project, task, registry)
    for table, change in _NEW_COLUMNS.items():
        for path in partition_files(project, table, "**/[!_]*"):
            with suppress(pa.ArrowException):  # the next run derives it again, or names it
                if "step_minutes" not in pq.read_schema(path).names:
                    write_parquet(path, change(project, pd.read_parquet(path)))


def _with_step(project: Project, rows: pd.DataFrame) -> pd.DataFrame:
    """Plants were hourly. A nowcast had the resolution that its version was trained at."""
    if "task" not in rows or set(rows["task"]) != {"nowcast"}:
        return rows.assign(step_minutes=_HOURLY)
    versions = registries(project).get("nowcast", {}).get("versions", {})
    steps = {
        name: pd.Timedelta(v["settings"]["resolution"]) // MINUTE for name, v in versions.items()
    }
    if "fold" in rows:  # a backtest forecasts every interval
        usual = rows["valid_at"].drop_duplicates().sort_values().diff().min()
    else:
        usual = project.nowcast.resolution if project.nowcast else pd.NaT
    minutes = rows.reindex(columns=["model_version"])["model_version"].map(steps)
    return rows.assign(
        step_minutes=minutes.fillna(1 if pd.isna(usual) else usual // MINUTE).astype(int)
    )


def _site_forecasts(project: Project, rows: pd.DataFrame) -> pd.DataFrame:
    """A day-ahead horizon was always one day, and is now the lead of the target day's start."""
    if set(rows["task"]) == {"day_ahead"}:
        leads = (rows["valid_at"] - rows["issued_at"]).groupby([rows["site_id"], rows["issued_at"]])
        rows = rows.assign(horizon_minutes=int(leads.min().median() // MINUTE))
    return _with_step(project, rows)


def _issued(project: Project, rows: pd.DataFrame) -> pd.DataFrame:
    return _site_forecasts(project, rows).assign(is_shaped=False)


def _outcomes(project: Project, rows: pd.DataFrame) -> pd.DataFrame:
    rows = _with_step(project, rows)
    return rows.assign(measured_at=rows["valid_at"], measured_minutes=rows["step_minutes"])


def _generation(project: Project, rows: pd.DataFrame) -> pd.DataFrame:
    """Only the warehouse counted repeats. Without it, the next ingestion counts them again."""
    try:
        with duckdb.connect(project.data_dir / "warehouse.duckdb", read_only=True) as db:
            db.execute("set timezone = 'UTC'")
            counts = db.sql("select site_id, valid_at, duplicate_rows from generation_hourly").df()
        repeats = rows[["site_id", "valid_at"]].merge(counts, how="left")["duplicate_rows"]
    except duckdb.Error:
        repeats = pd.Series(0, rows.index)
    repeats = repeats.fillna(0).astype("int64")
    return rows.assign(step_minutes=_HOURLY, reported_step_s=float("nan"), duplicate_rows=repeats)


_NEW_COLUMNS: dict[str, Change] = {
    "clean_generation": _generation,
    "clean_weather_observed": _with_step,
    "clean_weather_forecast": _with_step,
    "backtests": _site_forecasts,
    "fleet_backtests": _with_step,
    "forecasts": _issued,
    "fleet_forecasts": _with_step,
    "outcomes": _outcomes,
}
