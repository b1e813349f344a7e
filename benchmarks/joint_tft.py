"""The joint TFT beside one TFT for each plant, and beside one that reads each plant alone.

python -m benchmarks.joint_tft PROJECT.toml ...

These are the networks' own medians over the test period, on the rows that all of them forecast.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.ingested import folds_of, samples_of
from benchmarks.results import record
from solar_pipeline.forecasting.fitting import run_here
from solar_pipeline.forecasting.parts import assemble, plan_parts
from solar_pipeline.metrics import nmae


def column(file: Path) -> dict[str, str]:
    task, samples = samples_of(file)
    task.models = {**task.models, "each": replace(task.models["tft"], fitted_per="site")}
    alone = {site.id: number for number, site in enumerate(task.project.plants)}
    sides = {
        "`tft_joint`": ("tft_joint", None),
        "`tft_joint`, each plant in a cluster of its own": ("tft_joint", alone),
        "`tft`: one network, with a plant id": ("tft", None),
        "One `tft` for each plant": ("each", None),
    }
    splits = [fold.split(samples) for fold in folds_of(task, samples)[1:]]
    medians, seconds = {side: [] for side in sides}, dict.fromkeys(sides, 0.0)
    for train, test in splits:
        for side, (model, clusters) in sides.items():
            parts = plan_parts(task, [model], train, clusters)
            results = run_here([part.fit(task, train, test) for part in parts])
            [forecast] = assemble(test, parts, [result.forecast for result in results]).values()
            medians[side].append(forecast[:, task.settings.quantiles.index(0.5)])
            seconds[side] += sum(result.seconds for result in results)
    rows = pd.concat([test for _, test in splits], ignore_index=True)
    found = pd.DataFrame({side: np.concatenate(own) for side, own in medians.items()})
    rows = rows[rows["is_scored"] & found.notna().all(axis="columns")]
    errors = {s: nmae(rows["actual"], found[s][rows.index], rows["capacity"]) for s in sides}
    return {s: f"{errors[s]:.2f} % in {seconds[s]:.0f} s" for s in sides} | {"Rows": len(rows)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("projects", type=Path, nargs="+")
    columns = {file.stem: column(file) for file in parser.parse_args().projects}
    record("joint_tft", pd.DataFrame(columns, dtype=object))


if __name__ == "__main__":
    main()
