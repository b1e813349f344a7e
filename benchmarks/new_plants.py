"""Each plant in turn as a newcomer to the fleet: with no history, and with only its last days.

python -m benchmarks.new_plants PROJECT.toml [--days 0 2 7] [--data-dir DIR]

The default models are fitted once, at the test period's start, on the other plants. On every day of
that period, the newcomer's issue is then made from just so many days of its own readings.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.ingested import project_inputs, project_parser
from benchmarks.results import record
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.forecasting.fits import run_fits
from solar_pipeline.forecasting.parts import assemble, plan_parts
from solar_pipeline.forecasting.policy import final_forecast
from solar_pipeline.schema.samples import KEYS, OUTCOMES
from solar_pipeline.solar.grid import DAY
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold
from solar_pipeline.tasks.task import Task

LABELS = {
    ("in the fleet", "nmae_pct"): "MAE in the fleet",
    ("in the fleet", "covered_pct"): "Inside its interval",
    ("alone", "nmae_pct"): "MAE alone, without any fit",
    ("alone", "covered_pct"): "Inside that interval",
}


def with_only(task: Task, inputs: Inputs, test: pd.DataFrame, days: int) -> pd.DataFrame:
    """The test rows as they would be if each plant had shown only its last days."""
    tables, rows = [], inputs.generation
    for issued_at in test["issued_at"].unique():
        known = rows[rows["available_at"] <= issued_at]
        newest = known.groupby("site_id")["valid_at"].transform("max")
        short = replace(inputs, generation=known[known["valid_at"] > newest - days * DAY])
        tables.append(task.issue_samples(short, task.weather_bases()[0], issued_at))
    features = pd.concat(tables).drop(columns=OUTCOMES)
    return features.merge(test[KEYS + OUTCOMES], on=KEYS).sort_values(KEYS, ignore_index=True)


def main() -> None:
    parser = project_parser(__doc__)
    parser.add_argument("--days", type=int, nargs="+", default=[0, 2, 7])
    arguments = parser.parse_args()
    inputs = project_inputs(arguments)
    task = load_task(inputs.project, "day_ahead")
    period = task.settings.backtest
    samples = task.past_samples(inputs, task.weather_bases()[0])
    train, test = Fold("test", period.start, period.end).split(samples)
    cases = pd.concat(with_only(task, inputs, test, n).assign(days=n) for n in arguments.days)

    scored = []
    for site_id, own in cases.groupby("site_id"):
        others = train[train["site_id"] != site_id]
        # A day's rows are told apart by their issue, so each case gets issues of its own.
        apart = own.assign(issued_at=own["issued_at"] + pd.to_timedelta(own["days"], "s"))
        apart = apart.reset_index(drop=True)
        # The sequence models have no forecast for a plant that they have not seen.
        parts = plan_parts(task, [m for m in task.members() if m not in ("lstm", "tft")], others)
        fitted = run_fits(task.project, [part.fit(task, others, apart) for part in parts])
        raw = assemble(apart, parts, [result.forecast for result in fitted])
        for days, at in apart.groupby("days").indices.items():
            # With no scored past, the members get equal weights, and the interval no calibration.
            rows = apart.iloc[at].reset_index(drop=True)
            for fleet, members in (("in the fleet", raw), ("alone", {})):
                unscored = rows.assign(is_scored=False)
                final = final_forecast(task, unscored, {key: v[at] for key, v in members.items()})
                scored.append(final[rows["is_scored"]].assign(days=days, fleet=fleet))

    rows = pd.concat(scored)
    rows["nmae_pct"] = 100 * np.abs(rows["p50"] - rows["actual"]) / rows["capacity"]
    rows["covered_pct"] = 100 * rows["actual"].between(rows["p10"], rows["p90"])
    figures = {"nmae_pct": "{:.2f}", "covered_pct": "{:.0f}"}
    pooled = rows.groupby(["fleet", "days"])[list(figures)].mean()
    table = {
        label: pooled.loc[fleet, name].map(figures[name].format)
        for (fleet, name), label in LABELS.items()
    }
    record("new_plants", pd.DataFrame(table).T.rename_axis("Days of history"))
    print(rows.pivot_table("nmae_pct", ["fleet", "days"], "site_id").round(1).to_string())


if __name__ == "__main__":
    main()
