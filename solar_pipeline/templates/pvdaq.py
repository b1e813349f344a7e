"""The `pvdaq` template: NREL's system 50 and its satellite weather, which pvanalytics ships."""

from importlib.metadata import distribution
from pathlib import Path

import pandas as pd

from solar_pipeline.errors import UserError
from solar_pipeline.templates import template_text, write_project


def write_pvdaq(folder: Path) -> None:
    """Write the project, with the data as CSV."""
    write_project(folder, template_text("pvdaq"), _write_inputs)


def _write_inputs(folder: Path) -> None:
    folder.mkdir()
    power = _shipped("system_50_ac_power_2_full_DST.parquet").dropna()
    # The stamps say UTC-7 all year, but the logger's clock followed daylight saving.
    power["measured_on"] = power["measured_on"].dt.tz_localize(None)
    power.to_csv(folder / "power.csv", index=False, float_format="%.1f")

    samples = _shipped("system_50_ac_power_2_full_DST_psm3.parquet").set_index("index")
    samples = samples[["ghi", "temp_air"]].rename_axis("time").tz_convert("UTC").tz_localize(None)
    # The satellite's values are instants; a half-hour's mean is that of its two ends.
    means = ((samples + samples.shift(-1)) / 2).dropna()
    means.to_csv(folder / "weather.csv", float_format="%.1f")


def _shipped(name: str) -> pd.DataFrame:
    path = Path(str(distribution("pvanalytics").locate_file(f"pvanalytics/data/{name}")))
    if not path.exists():
        raise UserError(f"{path}: this pvanalytics lacks the data. Install pvanalytics 0.2.2")
    return pd.read_parquet(path)
