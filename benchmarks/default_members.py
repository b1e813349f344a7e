"""What each member adds to the day-ahead ensemble, and what it costs, on validation periods.

python -m benchmarks.default_members FOLDER_OF_PROJECTS

Every period ends before its project's test period starts.
"""

import argparse
from collections import Counter
from pathlib import Path

import pandas as pd

from benchmarks.ingested import folds_of, samples_of, with_settings
from benchmarks.results import record
from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.forecasting.fitting import run_here
from solar_pipeline.forecasting.policy import final_forecast
from solar_pipeline.metrics import nmae

PERIODS = {
    "pvod": ("2018-12-01", "2019-03-31", "monthly"),
    "dangjin": ("2019-05-01", "2020-01-31", "quarterly"),
    "bangkok": ("2023-06-01", "2023-12-31", "quarterly"),
    "bom-jesus": ("2022-04-01", "2022-12-31", "quarterly"),
    "ons-fleet": ("2025-06-17", "2025-06-22", "never"),
}
MEMBERS = ("climatology", "physical", "lightgbm", "lstm", "tft_joint", "tft", "seasonal_mlp", "mlp")


def column(file: Path) -> dict[str, str]:
    task, samples = samples_of(file)
    period = dict(zip(("start", "end", "refit"), PERIODS[file.stem], strict=True))
    defaults, seconds = task.members(), Counter()
    candidates = list(dict.fromkeys([*defaults, "climatology", "physical", "mlp"]))
    task = with_settings(task, backtest=period, models=["ensemble"], ensemble_members=candidates)

    def timed(fits: list) -> list:
        results = run_here(fits)
        for fit, result in zip(fits, results, strict=True):
            seconds[fit.model] += result.seconds
        return results

    replay = backtest(task, samples, folds_of(task, samples), task.weather_bases()[0], timed)
    rows = replay.final[["site_id", "issued_at", "valid_at", "fold"]].merge(samples)

    def error(members: list[str]) -> float:
        final = final_forecast(with_settings(task, ensemble_members=members), rows, replay.raw)
        scored = without_warm_up(final).query("is_scored")
        return nmae(scored["actual"], scored["p50"], scored["capacity"])

    usual = error(list(defaults))
    cells = {"The default ensemble's MAE": f"{usual:.2f}"}
    for name in candidates:
        other = error([member for member in candidates if (member in defaults) != (member == name)])
        text = "{:z.2f}" if name in defaults else "({:z.2f})"
        gain = other - usual if name in defaults else usual - other
        cells[f"`{name}`"] = f"{text.format(gain)} in {seconds[name]:.0f} s"
    print(file.stem, cells, flush=True)
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    table = pd.DataFrame({name: column(folder / f"{name}.toml") for name in PERIODS})
    record("default_members", table.loc[[table.index[0], *(f"`{name}`" for name in MEMBERS)]])


if __name__ == "__main__":
    main()
