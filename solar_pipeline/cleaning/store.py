"""Reading the clean series from the lake."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.partitions import partition_path, read_partitions
from solar_pipeline.solar.grid import HOUR, MINUTE

_SERIES = ("clean_generation", "clean_weather_observed", "clean_weather_forecast")
# These may rest on data that came later.
_FOR_ANALYSTS = ["filled_mw", "uncurtailed_mw", "is_daylight"]


def load_inputs(project: Project) -> Inputs:
    """The clean series as the last ingestion left them."""
    if not partition_path(project, "clean_generation").exists():
        raise UserError(f"{project.data_dir} holds no data yet. Run `solar-pipeline ingest` first")
    names = [*_SERIES, "clean_station"] if project.nowcast else _SERIES
    return as_inputs(project, {name: read_partitions(project, name, "all") for name in names})


def as_inputs(project: Project, tables: Mapping[str, pd.DataFrame]) -> Inputs:
    """The `clean_*` tables, split by step."""

    def at(minutes: int) -> Inputs:
        rows = [tables[name][tables[name]["step_minutes"] == minutes] for name in _SERIES]
        generation, observed, forecast = (part.reset_index(drop=True) for part in rows)
        return Inputs(project, generation.drop(columns=_FOR_ANALYSTS), observed, forecast)

    hourly = HOUR // MINUTE
    stored = {int(minutes) for name in _SERIES for minutes in tables[name]["step_minutes"].unique()}
    finer = {minutes * MINUTE: at(minutes) for minutes in sorted(stored - {hourly})}
    return replace(at(hourly), station=tables.get("clean_station", pd.DataFrame()), finer=finer)
