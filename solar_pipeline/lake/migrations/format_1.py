"""From data format 1 to 2: steps and leads."""

import json
from collections.abc import Callable
from pathlib import Path

import duckdb
import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.lake.atomic import write_bytes, write_json, write_parquet
from solar_pipeline.lake.partitions import table_folder
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.samples import KEYS
from solar_pipeline.solar.grid import MINUTE

Change = Callable[[Project, pd.DataFrame], pd.DataFrame]

_HOURLY = 60


def migrate_format_1(project: Project) -> None:
    """Bring the registry, the weights and the lake's tables up to date."""
    for path in project.data_dir.glob("models/*/registry.json"):
        _migrate_registry(path)
    for path in project.data_dir.glob("models/*/*/*/learner.json"):
        stored = json.loads(path.read_text())
        _replace_state(path, {"features": stored["columns"], "scalers": stored["fit"]})
    for path in project.data_dir.glob("models/*/*/*/features.json"):
        _replace_state(path, {"features": json.loads(path.read_text())})

    for table, change in _NEW_COLUMNS.items():
        _rewrite(project, table, "step_minutes", change)
    for folder in project.data_dir.glob("lake/*_folds"):
        _rewrite(project, folder.name, "model", _one_row_per_fit)


def _migrate_registry(path: Path) -> None:
    registry = json.loads(path.read_text())
    for version in registry["versions"].values():
        if "problem" in version:
            version["definition"] = version.pop("problem")
            version["holdout_start"] = version["data_cutoff_at"]
    # Not `write_json`, which sorts keys: versions stand in the order of their training.
    write_bytes(path, json.dumps(registry, indent=1).encode())


def _replace_state(path: Path, state: dict[str, object]) -> None:
    write_json(path.with_name("model.json"), state)
    path.unlink()


def _rewrite(project: Project, table: str, new_column: str, change: Change) -> None:
    for path in table_folder(project, table).rglob("*.parquet"):
        if path.stem != "_schema" and new_column not in (rows := pd.read_parquet(path)):
            write_parquet(path, change(project, rows))


def _with_step(project: Project, rows: pd.DataFrame) -> pd.DataFrame:
    """Plants were hourly. A nowcast had the resolution that its version was trained at."""
    if "task" not in rows or set(rows["task"]) != {"nowcast"}:
        return rows.assign(step_minutes=_HOURLY)
    path = project.data_dir / "models" / "nowcast" / "registry.json"
    versions = json.loads(path.read_text())["versions"] if path.exists() else {}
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


def _one_row_per_fit(project: Project, rows: pd.DataFrame) -> pd.DataFrame:
    """A fold had a column `model|seed|level` for every raw forecast."""
    keys = rows[[*KEYS, "fold"]]
    fits: dict[tuple[str, int], dict[str, pd.Series]] = {}
    for name in rows.filter(like="|"):
        model, seed, level = name.split("|")
        fits.setdefault((model, int(seed)), {})[quantile_columns([float(level)])[0]] = rows[name]
    tables = [keys.assign(**levels, model=m, seed=s) for (m, s), levels in fits.items()]
    return pd.concat(tables or [keys.iloc[:0].assign(model="", seed=0)])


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
