"""A SURFRAD backtest beside the forecasts that Yang (2026) published, on the same rows.

python -m benchmarks.surfrad_published surfrad.toml FOLDER [--data-dir DIR]

FOLDER has the stations' files and published_2024.parquet. Rows are those with the file's own zenith
under 85 degrees that TabPFN and our ensemble both forecast.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.ingested import project_parser
from benchmarks.results import record
from solar_pipeline.api import open_project

OURS = """
    select site_id as station, valid_at + interval 15 minute as timestamp, p50_wm2 as ensemble
    from nowcast_backtest where model = 'ensemble'
"""


def main() -> None:
    parser = project_parser(__doc__)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        pipeline = open_project(arguments.project, arguments.data_dir or scratch)
        pipeline.backtest()
        ours = pipeline.query(OURS)
    truth = pd.concat(
        pd.read_csv(arguments.folder / f"{site.id}_15min_qc.csv.gz").assign(station=site.id)
        for site in pipeline.project.sites
    )
    published = pd.read_parquet(arguments.folder / "published_2024.parquet")
    for table in (truth, published):
        table["timestamp"] = pd.to_datetime(table["timestamp"], utc=True)
    rows = ours.merge(truth.query("zenith_angle < 85")).merge(published)
    rows = rows.dropna(subset=["GHI:TabPFN-2.5-Kappa", "measured_GHI"])
    errors = rows.filter(regex="^(ensemble|GHI:)").sub(rows["measured_GHI"], axis=0)
    errors = errors.rename(columns=lambda name: name.removeprefix("GHI:").removesuffix("-Kappa"))
    table = pd.DataFrame({"RMSE, W/m2": np.sqrt((errors**2).mean()), "Rows": errors.count()})
    record("surfrad", table.rename({"ensemble": "`ensemble`"}).sort_values("RMSE, W/m2"))


if __name__ == "__main__":
    main()
