"""A SURFRAD backtest beside the forecasts that Yang (2026) published, on the same rows.

python -m benchmarks.surfrad_published surfrad.toml FOLDER

FOLDER has the stations' files and published_2024.parquet. Rows are those with the file's own zenith
under 85 degrees that TabPFN and our ensemble both forecast. The published models read one station's
GHI, so one of our two rows does the same.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.projects import read_project, write_project
from benchmarks.results import record
from solar_pipeline.api import open_project

POOLED, ALONE = "`ensemble`, all stations' GHI and DNI", "`ensemble`, one station's GHI"
OURS = """
    select site_id as station, valid_at + interval 15 minute as timestamp, p50_wm2
    from nowcast_backtest where model = 'ensemble'
"""


def backtested(project: dict) -> pd.Series:
    with tempfile.TemporaryDirectory() as scratch:
        pipeline = open_project(write_project(project, Path(scratch)))
        pipeline.backtest()
        return pipeline.query(OURS).set_index(["station", "timestamp"])["p50_wm2"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    project = read_project(arguments.project)
    pooled = backtested(project)
    del project["sources"][0]["columns"]["dni_wm2"]
    alone = pd.concat(backtested(project | {"sites": [site]}) for site in project["sites"])
    ours = pd.DataFrame({POOLED: pooled, ALONE: alone}).dropna().reset_index()
    truth = pd.concat(
        pd.read_csv(arguments.folder / f"{station}_15min_qc.csv.gz").assign(station=station)
        for station in ours["station"].unique()
    )
    published = pd.read_parquet(arguments.folder / "published_2024.parquet")
    for table in (truth, published):
        table["timestamp"] = pd.to_datetime(table["timestamp"], utc=True)
    rows = ours.merge(truth.query("zenith_angle < 85")).merge(published)
    rows = rows.dropna(subset=["GHI:TabPFN-2.5-Kappa", "measured_GHI"])
    errors = rows.filter(regex="^(`ensemble`|GHI:)").sub(rows["measured_GHI"], axis=0)
    errors = errors.rename(columns=lambda name: name.removeprefix("GHI:").removesuffix("-Kappa"))
    table = pd.DataFrame({"RMSE, W/m2": np.sqrt((errors**2).mean()), "Rows": errors.count()})
    record("surfrad", table.sort_values("RMSE, W/m2"))


if __name__ == "__main__":
    main()
