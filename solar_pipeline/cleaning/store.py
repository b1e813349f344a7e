"""The clean series: out of dbt's private file into the lake, and from there to the tasks."""

import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.lake.partitions import partition_path, read_partitions, write_partition
from solar_pipeline.warehouse.dbt_workspace import read_model

_WEATHER_MODELS = {
    "weather_observed": "int_weather_observed_hourly",
    "weather_forecast": "int_weather_forecast_hourly",
    "station": "int_weather_observed",
}


def export_weather(project: Project) -> dict[str, pd.DataFrame]:
    """Copy dbt's weather models to the lake, and return them by their name in `Inputs`."""
    frames = {}
    for name, model in _WEATHER_MODELS.items():
        if name != "station" or project.nowcast is not None:
            frames[name] = read_model(project, model)
            write_partition(project, f"clean_{name}", frames[name])
    return frames


def load_inputs(project: Project) -> Inputs:
    """The clean series as the last ingestion left them."""
    if not partition_path(project, "clean_generation").exists():
        raise UserError(f"{project.data_dir} holds no data yet. Run `solar-pipeline ingest` first")
    generation = read_partitions(project, "clean_generation", "all")
    return Inputs(
        project,
        # The analysts' columns may rest on data that came later.
        generation.drop(columns=["filled_mw", "uncurtailed_mw", "is_daylight"]),
        read_partitions(project, "clean_weather_observed"),
        read_partitions(project, "clean_weather_forecast"),
        read_partitions(project, "clean_station") if project.nowcast else pd.DataFrame(),
    )
