"""The nowcast on a real station, against smart persistence.

python benchmarks/nowcast.py accuracy PROJECT   skill by loss, and with sensors dead in the test
python benchmarks/nowcast.py speed PROJECT      the backtest's time and memory
"""

import argparse
import dataclasses
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import measure

from solar_pipeline import metrics
from solar_pipeline.api import open_project
from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.irradiance_flags import READINGS
from solar_pipeline.studies.irradiance_experiments import score
from solar_pipeline.tasks.folds import plan_folds
from solar_pipeline.tasks.irradiance.task import NowcastTask

# Each case's loss, and the columns blanked in the test period only.
CASES = {
    "l1": ("l1", ()),
    "l2": ("l2", ()),
    "no-dni": ("l1", ("dni_wm2",)),
    "ghi-only": ("l1", tuple(name for name in READINGS if name != "ghi_wm2")),
}


def accuracy(inputs: Inputs, case: str, cache: Path) -> pd.DataFrame:
    loss, dead = CASES[case]
    settings = inputs.project.nowcast.model_copy(update={"loss": loss})
    task = NowcastTask(inputs.project.model_copy(update={"nowcast": settings}))
    station = inputs.station.copy()
    days = station["valid_at"].dt.tz_convert(task.project.zone).dt.tz_localize(None)
    folds = plan_folds(settings.backtest, days.min().date(), days.max().date())
    station.loc[days >= pd.Timestamp(folds[1].start), list(dead)] = np.nan
    samples = task.past_samples(dataclasses.replace(inputs, station=station), "none")
    replay = backtest(task, samples, folds, task.weather_bases()[0], cache / loss)
    rows = without_warm_up(replay.by_model).query("is_scored")
    coverage = rows["actual"].between(rows["p10"], rows["p90"]).groupby(rows["model"]).mean()
    table = score(rows.assign(forecast=rows["p50"])).set_index("model")
    ensemble = rows[rows["model"] == "ensemble"]
    for sky, part in ensemble.groupby("sky_condition"):
        error = metrics.mae(part["actual"], part["p50"])
        print(f"{case}: ensemble MAE when {sky} {error:.1f} W/m2, on {len(part)} rows")
    return table.assign(p10_p90_pct=100 * coverage)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["accuracy", "speed"])
    parser.add_argument("project", type=Path)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as data_dir:
        pipeline = open_project(arguments.project, data_dir)
        if arguments.what == "speed":
            seconds, gigabytes = measure(
                "backtest", "--project", arguments.project, "--data-dir", data_dir
            )
            print(f"backtest, with ingestion: {seconds:.0f} s, peak {gigabytes:.2f} GB")
            return
        pipeline.ingest()
        for case in arguments.cases:
            print(
                accuracy(pipeline.inputs(), case, Path(data_dir) / "fits").round(2).to_string(),
                end="\n\n",
                flush=True,
            )


if __name__ == "__main__":
    main()
