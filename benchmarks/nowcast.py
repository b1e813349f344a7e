"""The nowcast on a real station against smart persistence: by loss, and with sensors dead.

python -m benchmarks.nowcast PROJECT.toml [--data-dir INGESTED]
"""

import dataclasses
import functools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.ingested import project_inputs, project_parser
from benchmarks.results import model_labels, record
from benchmarks.studies import IRRADIANCE
from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.irradiance_flags import READINGS
from solar_pipeline.forecasting.fits import run_fits
from solar_pipeline.studies.irradiance_experiments import score
from solar_pipeline.tasks.folds import plan_folds
from solar_pipeline.tasks.irradiance.task import NowcastTask

# Each case's loss, and the columns blanked in the test period only.
VARIANTS = {
    '`loss = "l2"`': ("l2", ()),
    "no DNI in the test": ("l1", ("dni_wm2",)),
    "nothing but GHI in the test": ("l1", tuple(name for name in READINGS if name != "ghi_wm2")),
}


def accuracy(inputs: Inputs, cache: Path, loss: str, dead: tuple[str, ...]) -> pd.DataFrame:
    settings = inputs.project.nowcast.model_copy(update={"loss": loss})
    task = NowcastTask(inputs.project.model_copy(update={"nowcast": settings}))
    station = inputs.station.copy()
    days = station["valid_at"].dt.tz_convert(task.project.zone).dt.tz_localize(None)
    folds = plan_folds(settings.backtest, days.min().date(), days.max().date())
    station.loc[days >= pd.Timestamp(folds[1].start), list(dead)] = np.nan
    samples = task.past_samples(dataclasses.replace(inputs, station=station), "none")
    run = functools.partial(run_fits, task.project, cache=cache / loss)
    replay = backtest(task, samples, folds, task.weather_bases()[0], run)
    rows = without_warm_up(replay.by_model).query("is_scored")
    table = score(rows.assign(forecast=rows["p50"])).set_index("model")
    table = table[list(IRRADIANCE)].rename(columns=IRRADIANCE)
    is_inside = rows["actual"].between(rows["p10"], rows["p90"])
    table["Inside the interval, %"] = 100 * is_inside.groupby(rows["model"]).mean()
    errors = (rows["p50"] - rows["actual"]).abs()
    by_sky = errors.groupby([rows["model"], rows["sky_condition"]]).mean().unstack()
    return model_labels(table.join(by_sky.add_prefix("MAE, ")))


def main() -> None:
    inputs = project_inputs(project_parser(__doc__).parse_args())
    with tempfile.TemporaryDirectory() as cache:
        tables = [accuracy(inputs, Path(cache), "l1", ()).sort_values("MAE", ascending=False)]
        for label, variant in VARIANTS.items():
            row = accuracy(inputs, Path(cache), *variant).loc[["`ensemble`"]]
            tables.append(row.rename({"`ensemble`": f"`ensemble`, {label}"}))
    record("nowcast", pd.concat(tables), 1)


if __name__ == "__main__":
    main()
