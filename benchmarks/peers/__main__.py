"""Day-ahead error, coverage and CPU time beside other libraries, on the same rows.

python -m benchmarks.peers PROJECT.toml ... [--environments FOLDER] [--only PEER ...]

The peers install apart from the product, into FOLDER/openstef, FOLDER/nixtla and FOLDER/chronos,
as docs/evidence.md shows. Each gets the product's clean series and folds, and runs on one thread in
its own process.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.projects import read_project, write_project
from benchmarks.results import ROOT, record
from solar_pipeline import metrics
from solar_pipeline.api import open_project
from solar_pipeline.backtest.significance import diebold_mariano
from solar_pipeline.schema.columns import weather_columns
from solar_pipeline.solar.position import sun_over_sites
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import plan_folds

# By module: its label, and its environment. The slowest come early.
PEERS = {
    "ours": ("`ensemble`", None),
    "chronos_2": ("Chronos-2, untrained", "chronos"),
    "nixtla_tft": ("neuralforecast's TFT", "nixtla"),
    "openstef_ensemble": ("OpenSTEF's ensemble", "openstef"),
    "nixtla_trees": ("mlforecast", "nixtla"),
    "frames": ("`FleetForecaster` with `lightgbm`", None),
}
LEVELS = ["p10", "p50", "p90"]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def write_hours(file: Path) -> pd.DataFrame:
    """What `exchange.py` reads: every hour of every plant, and the fold that it is tested in."""
    pipeline = open_project(file)
    pipeline.ingest()
    inputs, task = pipeline.inputs(), load_task(pipeline.project, "day_ahead")
    samples = task.past_samples(inputs, task.weather_bases()[0])
    weather = [name for name in weather_columns(samples.columns) if samples[name].notna().any()]
    days, samples["fold"] = samples["target_day"].dt.date, ""
    for fold in plan_folds(task.settings.backtest, days.min(), days.max())[1:]:
        samples.loc[days.between(fold.start, fold.end), "fold"] = fold.key
    own = ["site_id", "issued_at", "valid_at", "fold", "is_scored", "actual", "capacity", "ceiling"]
    readings = inputs.generation[["site_id", "valid_at", "imputed_mw", "available_at"]]
    hours = samples[[*own, *weather]].merge(readings, how="left")
    sites = pd.DataFrame(site.model_dump() for site in task.project.sites).set_index("id")
    sun = sun_over_sites(task.project.sites, hours["site_id"], hours["valid_at"], task.step)
    hours = hours.rename(columns={name: f"x_{name}" for name in weather}).assign(
        power=hours["actual"].fillna(hours["imputed_mw"]) / hours["capacity"],
        x_cos_zenith=np.asarray(sun["cos_zenith"]),
        x_azimuth_deg=np.asarray(sun["azimuth_deg"]),
        latitude=hours["site_id"].map(sites["latitude"]),
        longitude=hours["site_id"].map(sites["longitude"]),
    )
    hours.to_parquet(file.with_name("hours.parquet"))
    return hours


def run_peer(name: str, folder: Path, environments: Path) -> tuple[pd.DataFrame, float]:
    environment = PEERS[name][1]
    python = environments / environment / "bin" / "python" if environment else sys.executable
    line = [python, "-m", f"benchmarks.peers.{name}", folder, folder / f"{name}.parquet"]
    subprocess.run(line, check=True, cwd=ROOT, env=os.environ | ONE_THREAD)
    forecast = pd.read_parquet(line[-1])
    return forecast.set_index(["site_id", "valid_at"])[LEVELS], forecast["cpu_seconds"].iloc[0]


def scores(hours: pd.DataFrame, runs: dict[str, tuple[pd.DataFrame, float]]) -> pd.DataFrame:
    """Every forecast is put in order and under the plant's ceiling, as ours is."""
    rows = hours.query("is_scored and fold != ''").set_index(["site_id", "valid_at"])
    print(f"Of {len(rows)} hours, each forecast:")
    print({name: len(rows.index.intersection(run[0].dropna().index)) for name, run in runs.items()})
    for forecast, _ in runs.values():
        rows = rows[rows.index.isin(forecast.dropna().index)]
    actual, top = (rows[name].to_numpy() / rows["capacity"] for name in ("actual", "ceiling"))
    table, daily = {}, {}
    for name, (forecast, seconds) in runs.items():
        shares = np.sort(forecast.loc[rows.index].to_numpy()).clip(0, top.to_numpy()[:, None])
        daily[name] = (actual - shares[:, 1]).abs().groupby(rows["issued_at"]).mean()
        p_value = diebold_mariano(daily[name], next(iter(daily.values()))).p_value
        table[PEERS[name][0]] = {
            "MAE": 100 * metrics.mae(actual, shares[:, 1]),
            "RMSE": 100 * metrics.rmse(actual, shares[:, 1]),
            "Pinball": 100 * metrics.pinball(actual, shares, (0.1, 0.5, 0.9)),
            "Inside the interval": round(metrics.coverage(actual, shares[:, 0], shares[:, 2])),
            "p against the first": f"{p_value:.2g}" if table else "",
            "CPU seconds": round(seconds),
            "Hours": len(rows),
        }
    return pd.DataFrame.from_dict(table, orient="index")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("projects", type=Path, nargs="+")
    parser.add_argument("--environments", type=Path, default=ROOT / "build" / "peers")
    parser.add_argument("--only", nargs="+", choices=list(PEERS), default=list(PEERS))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        started = {}
        for original in arguments.projects:
            folder = Path(scratch, original.stem)
            project = read_project(original) | {"compute": {"workers": 1}}
            hours = write_hours(write_project(project, folder))
            place = (folder, arguments.environments.absolute())
            runs = {name: pool.submit(run_peer, name, *place) for name in arguments.only}
            started[original.stem] = hours, runs
        for name, (hours, runs) in started.items():
            record(f"peers_{name}", scores(hours, {k: run.result() for k, run in runs.items()}))


if __name__ == "__main__":
    main()
