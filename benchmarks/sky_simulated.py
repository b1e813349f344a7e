"""The sky-images study on simulated skies, with the camera's clock right and 11 minutes late.

python -m benchmarks.sky_simulated [--seed 7] [--keep FOLDER]

As at Folsom, the modification times are right and the file names are not, so the two runs differ
only in the source's `clock`. The settings were chosen on seed 1.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.results import record
from benchmarks.studies import by_model, run_study
from solar_pipeline.config.project import load_project
from solar_pipeline.templates.sky_simulation import simulate_camera

MINUTES = pd.date_range("2024-04-15", periods=60 * 1440, freq="min", tz="UTC")
CLOCKS = {"Clock right": "modified", "11 minutes late": "file_name"}
PROJECT = """
name = "simulated-skies"
sites = [{id = "roof", latitude = 38.7, longitude = -9.1, timezone = "UTC", is_simulated = true}]

[[sources]]
kind = "file"
role = "weather_observed"
path = "station.csv"
time_column = "valid_at"
label = "start"
columns = {ghi_wm2 = "ghi_wm2"}

[[sources]]
kind = "sky_images"
path = "frames"
min_frames = 7
clock = "CLOCK"

[nowcast.options]
sky_cnn = {size_px = 32, max_steps = 800}
sky_hybrid = {size_px = 32, max_steps = 800}
"""


def project_with(clock: str, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "solar.toml").write_text(PROJECT.replace("CLOCK", clock))
    return folder / "solar.toml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--keep", type=Path, help="a folder to leave the project and its data in")
    arguments = parser.parse_args()
    columns = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        [site] = load_project(project_with("modified", folder)).sites
        starts = MINUTES[(MINUTES.hour >= 9) & (MINUTES.hour < 16)]
        station = simulate_camera(
            site, starts, folder / "frames", arguments.seed, every=2, names_late_s=660
        )
        station.to_csv(folder / "station.csv", index=False)
        for title, clock in CLOCKS.items():
            table = run_study("sky-images", project_with(clock, folder), folder / "data")
            gain = -table("significance").set_index("model").select_dtypes(float).loc["sky_hybrid"]
            interval = "{difference:.1f} ({ci_high:.1f} to {ci_low:.1f})".format(**gain)
            columns[title] = {
                **by_model(table("scores"), {"mae_wm2": "MAE"})["MAE"],
                "Gain of `sky_hybrid` over `lstm`, with its 95 % interval": interval,
                "Rows": int(table("scores")["n"].iloc[0]),
            }
    record("sky_simulated", pd.DataFrame(columns).rename_axis("MAE 15 minutes ahead, W/m2"), 1)


if __name__ == "__main__":
    main()
