"""Day-ahead errors of every model, from one `backtest` of each project.

python -m benchmarks.day_ahead_accuracy PROJECT.toml ... [--keep FOLDER]
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measuring import measure
from benchmarks.projects import read_project, write_project
from benchmarks.results import record
from solar_pipeline.api import Pipeline, open_project
from solar_pipeline.tasks.configured import load_task

MODELS = (
    *("persistence", "climatology", "operator_schedule", "physical", "lightgbm"),
    *("seasonal_mlp", "lstm", "tft", "tft_joint", "ensemble"),
)
SCORES = """
    select site_id, model, metric, value, n from shared_scores
    where task = 'day_ahead' and weather_basis <> 'observed'
"""
# The share of outcomes under each of the ensemble's quantiles, in percent.
UNDER = """
    select 100 * avg((actual_mw < columns('^p[0-9]+_mw$'))::int) from day_ahead_backtest
    where model = 'ensemble' and is_scored and weather_basis <> 'observed'
"""


def figures(pipeline: Pipeline) -> dict[str, object]:
    scores, under = pipeline.query(SCORES), pipeline.query(UNDER).iloc[0]
    members = load_task(pipeline.project, "day_ahead").own_members()
    errors = scores.query("site_id == 'all' and metric == 'nmae'").set_index("model")
    covered = scores.query("model == 'ensemble' and metric == 'coverage'")
    by_plant = covered.set_index("site_id")["value"]
    pooled = by_plant.pop("all")
    excess = errors["value"]["ensemble"] - errors["value"][list(members)].min()
    furthest = max(abs(share - int(name[1:-3])) for name, share in under.items())
    return {
        **{f"`{model}`": errors["value"].get(model) for model in MODELS},
        "Less its best member's": f"{excess:+z.2f}",
        "Inside its interval": f"{pooled:.0f}",
        "At the plant with the least": f"{by_plant.min():.1f}",
        "At the plant with the most": f"{by_plant.max():.1f}",
        "Furthest quantile from its level": f"{furthest:.1f}",
        "Rows": int(errors["n"]["ensemble"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("projects", type=Path, nargs="+")
    parser.add_argument("--keep", type=Path, help="a folder to leave the projects in")
    arguments = parser.parse_args()
    columns = {}
    with tempfile.TemporaryDirectory() as scratch:
        for original in arguments.projects:
            folder = (arguments.keep or Path(scratch)) / original.stem
            file = write_project(read_project(original), folder)
            seconds, _ = measure("backtest", "--project", file)
            columns[original.stem] = figures(open_project(file))
            print(f"{original.stem}, in {seconds:.0f} s: {columns[original.stem]}", flush=True)
    record("day_ahead", pd.DataFrame(columns, dtype=object))


if __name__ == "__main__":
    main()
