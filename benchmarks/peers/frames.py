"""`FleetForecaster` with LightGBM alone. Unlike the peers' time, its own includes the cleaning."""

import sys
import time
import tomllib
from pathlib import Path
from typing import Any

import lightgbm  # noqa: F401  the peers' imports are not timed either
import pandas as pd

from benchmarks.peers.exchange import QUANTILES, write
from solar_pipeline.api import FleetForecaster


def read_frames(folder: Path, project: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """The rows as the sources gave them, before any cleaning."""
    frames = {}
    for role in {source["role"] for source in project["sources"]}:
        files = sorted(folder.glob(f"data/lake/raw_{role}/*/*.parquet"))
        rows = pd.concat(map(pd.read_parquet, files)).dropna(axis="columns", how="all")
        rows["step_minutes"] = rows.pop("step_s") / 60
        frames[role] = rows.filter(regex=r"^(?!source_id|file_name|is_first|is_contested|first_)")
    if any(source.get("assume_available") for source in project["sources"]):
        frames["weather_forecast"] = frames["weather_forecast"].drop(
            columns=["issued_at", "available_at"]
        )
    return frames


def main() -> None:
    folder = Path(sys.argv[1])
    project = tomllib.loads((folder / "solar.toml").read_text())
    frames, started = read_frames(folder, project), time.process_time()
    settings = project["day_ahead"] | {"models": ["lightgbm"]}
    model = FleetForecaster(project["sites"], assume_available=True, **settings)
    rows = model.backtest(**frames).query("model == 'lightgbm'")
    write(rows.assign(**{p: rows[f"{p}_mw"] / rows["capacity_mw"] for p in QUANTILES}), started)


if __name__ == "__main__":
    main()
