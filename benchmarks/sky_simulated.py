"""The sky-images study on simulated skies, with the camera's clock right and 11 minutes late.

    python benchmarks/sky_simulated.py [--seed 7]

As at Folsom, the modification times are right and the file names are not, so the two runs differ
only in the source's `clock`. The settings were chosen on seed 1.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.project import Project, load_project
from solar_pipeline.sources.base import Window
from solar_pipeline.sources.sky.ingestion import ingest_frames
from solar_pipeline.studies import sky_images
from solar_pipeline.templates.sky_simulation import simulate_camera

MINUTES = pd.date_range("2024-04-15", periods=60 * 1440, freq="min", tz="UTC")
PROJECT = """
name = "simulated-skies"
sites = [{id = "roof", latitude = 38.7, longitude = -9.1, timezone = "UTC", is_simulated = true}]
sources = [{kind = "sky_images", path = "frames", min_frames = 7, clock = "CLOCK"}]
compute = {workers = 1}

[nowcast.options]
sky_cnn = {size_px = 32, max_steps = 800}
sky_hybrid = {size_px = 32, max_steps = 800}
"""


def project_with(clock: str, folder: Path) -> Project:
    (folder / "solar.toml").write_text(PROJECT.replace("CLOCK", clock))
    return load_project(folder / "solar.toml")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=7)
    seed = parser.parse_args().seed
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        project = project_with("modified", folder)
        starts = MINUTES[(MINUTES.hour >= 9) & (MINUTES.hour < 16)]
        station = simulate_camera(
            project.sites[0], starts, folder / "frames", seed, every=2, names_late_s=660
        )
        available_at = station["valid_at"] + pd.Timedelta(minutes=1)
        station = station.assign(site_id="roof", step_s=60, available_at=available_at)
        ingest_frames(project, Window(MINUTES[0], MINUTES[-1]))
        for title, clock in (("right", "modified"), ("11 minutes late", "file_name")):
            inputs = Inputs(project_with(clock, folder), station=station)
            tables = sky_images.run(inputs, "quick", folder / "fits").tables
            tests = tables["significance"][["model", "difference", "ci_low", "ci_high", "p_value"]]
            table = tables["scores"][["model", "n", "mae_wm2", "rmse_wm2"]].merge(tests, how="left")
            print(f"\nSimulated skies, 15 minutes ahead, clock {title}")
            print(table.to_string(index=False, na_rep="", float_format="{:.4g}".format), flush=True)


if __name__ == "__main__":
    main()
