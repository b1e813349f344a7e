"""Running the case studies on a project's longest-running plant."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline import metrics
from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.fits import cache_path, run_fits
from solar_pipeline.forecasting.fitting import Fit, FitResult, forecast_with
from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.models.time_delay.ftdnn import Ftdnn
from solar_pipeline.schema.flags import TELEMETRY_STALE
from solar_pipeline.studies.base import Budget
from solar_pipeline.studies.ftdnn_swarm.cases import EFFORTS, Options, Variant, variants
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold, plan_folds
from solar_pipeline.tasks.task import Task
from solar_pipeline.warehouse.study_results import Curve, StudyResult

_MEDIAN = (0.5,)
_CURVE_POINTS = 200
_CONVERGENCE = {1: ("descent_convergence", "epoch"), 2: ("swarm_convergence", "generation")}


@dataclass(frozen=True)
class _Bench:
    """One plant's samples, with the period that chooses settings and the one that tests them."""

    task: Task
    samples: pd.DataFrame
    validation: Fold
    test: Fold
    folder: Path

    def fits(self, variant: Variant, fold: Fold, runs: list[tuple[Options, int]]) -> list[Fit]:
        rows = self.samples[(self.samples["horizon_minutes"] // 60).isin(variant.hours)]
        train, test = fold.split(rows)
        if (test := test[test["is_scored"]]).empty:
            raise UserError(
                f"{self.task.project.file}: no daylight measurement from {fold.start} to "
                f"{fold.end}; set [intraday.backtest] `start` and `end` well inside the data"
            )
        spec, project = self.task.models[variant.model], self.task.project
        return [
            Fit(variant.name, spec, ModelContext(project, _MEDIAN, seed, options), train, test)
            for options, seed in runs
        ]

    def choose(self, variant: Variant) -> tuple[Options, float]:
        """The candidate with the least validation RMSE, and the seconds that choosing took."""
        if len(variant.candidates) == 1:
            return variant.candidates[0], 0.0
        fits = self.fits(variant, self.validation, [(each, 0) for each in variant.candidates])
        results = run_fits(self.task.project, fits, self.folder)
        errors = [metrics.rmse(fits[0].test["actual"], done.forecast[:, 0]) for done in results]
        best = int(np.nan_to_num(errors, nan=np.inf).argmin())
        return variant.candidates[best], sum(done.seconds for done in results)

    def try_out(
        self, variant: Variant, options: Options, seeds: tuple[int, ...]
    ) -> Iterator[tuple[Fit, FitResult]]:
        seeds = seeds if self.task.models[variant.model].is_seeded else seeds[:1]
        fits = self.fits(variant, self.test, [(options, seed) for seed in seeds])
        fits = [replace(fit, save_to=cache_path(self.folder, fit).with_suffix("")) for fit in fits]
        for fit, result in zip(fits, run_fits(self.task.project, fits, self.folder), strict=True):
            if result.error:
                raise UserError(f"{self.task.project.file}: {variant.name}: {result.error}")
            yield fit, result


def run(inputs: Inputs, budget: Budget, folder: Path) -> StudyResult:
    """Train every variant before the `[intraday.backtest]` period, and score it on that period."""
    bench, effort = _bench(inputs, folder), EFFORTS[budget]
    has_stations = bool(bench.samples.filter(like="station2_").notna().any(axis=None))
    rows: dict[str, list[dict[str, Any]]] = {
        name: [] for name in ("runs", "descent_convergence", "swarm_convergence", "search_trials")
    }
    for variant in variants(effort, has_stations):
        options, choosing_s = bench.choose(variant)
        for fit, result in bench.try_out(variant, options, effort.seeds):
            line = {"case": variant.case, "model": variant.name, "seed": fit.context.seed}
            if variant.model == "ftdnn":
                line |= _record_training(variant, fit, rows, is_first=line["seed"] == 0)
            times = {"fit_s": result.seconds, "choosing_s": choosing_s}
            rows["runs"] += [line | score | times for score in _scores(bench, fit, result)]

    tables = {name: pd.DataFrame(table) for name, table in rows.items()}
    means = tables["runs"].drop(columns=["seed", "units", "lags"])
    means = means.groupby(["case", "model", "horizon_hours", "n"], sort=False, as_index=False)
    return StudyResult(
        {"scores": means.mean(), **tables},
        _notes(bench, budget, has_stations),
        [
            Curve(table, step, "training_rmse_mw", "model", log_y=True)
            for table, step in _CONVERGENCE.values()
        ],
    )


def _bench(inputs: Inputs, folder: Path) -> _Bench:
    settings = load_task(inputs.project, "intraday").settings
    horizons = tuple(timedelta(hours=hours) for hours in range(1, 7))
    hourly = dict.fromkeys(("resolution", "every", "ahead")) | {"horizons": horizons, "loss": "l2"}
    settings = settings.model_copy(update=hourly)
    task = load_task(inputs.project.model_copy(update={"intraday": settings}), "intraday")
    samples = task.past_samples(inputs, "none")
    samples = samples[samples["fallback_reason"] != TELEMETRY_STALE]
    samples = samples[samples["site_id"] == samples.groupby("site_id")["is_scored"].sum().idxmax()]
    once = settings.backtest.model_copy(update={"refit": "never"})
    days = samples["target_day"]
    validation, test = plan_folds(once, days.min().date(), days.max().date())
    return _Bench(task, samples, validation, test, folder)


def _record_training(
    variant: Variant, fit: Fit, rows: dict[str, list[dict[str, Any]]], is_first: bool
) -> dict[str, Any]:
    """Add a network's convergence and search to `rows`, and return its structure."""
    assert fit.save_to is not None
    model = Ftdnn(fit.context)
    model.load(fit.save_to)
    capacity = fit.train["capacity"].mean()
    if is_first and variant.case in _CONVERGENCE:
        table, step = _CONVERGENCE[variant.case]
        shown = np.unique(np.linspace(0, len(model.history) - 1, _CURVE_POINTS).astype(int))
        rows[table] += [
            {"model": variant.name, step: i + 1, "training_rmse_mw": capacity * model.history[i]}
            for i in shown
        ]
    rows["search_trials"] += [
        {"model": variant.name, "seed": fit.context.seed}
        | vars(structure)
        | {"validation_rmse_mw": capacity * error}
        for structure, error in model.trials.items()
    ]
    return vars(model.structure)


def _scores(bench: _Bench, fit: Fit, result: FitResult) -> Iterator[dict[str, Any]]:
    """The dissertation's measures, which divide by the measured range, and then the product's."""
    span = bench.samples["actual"].max() - bench.samples["actual"].min()
    reference = bench.task.models[bench.task.reference_model].build(
        ModelContext(bench.task.project, _MEDIAN)
    )
    table = fit.test.assign(
        forecast=result.forecast[:, 0], reference=forecast_with(reference, fit.test)[:, 0]
    )
    for minutes, part in table.groupby("horizon_minutes"):
        pair = part["actual"], part["forecast"]
        yield {
            "horizon_hours": minutes // 60,
            "n": len(part),
            "rmse_mw": metrics.rmse(*pair),
            "mae_mw": metrics.mae(*pair),
            "r_pct": 100 * pair[0].corr(pair[1]) if min(map(np.ptp, pair)) > 0 else np.nan,
            "nrmse_range_pct": metrics.nrmse(*pair, span),
            "nmae_range_pct": metrics.nmae(*pair, span),
            "nrmse_capacity_pct": metrics.nrmse(*pair, part["capacity"]),
            "nmae_capacity_pct": metrics.nmae(*pair, part["capacity"]),
            "rmse_skill_pct": metrics.skill(
                metrics.rmse(*pair), metrics.rmse(part["actual"], part["reference"])
            ),
        }


def _notes(bench: _Bench, budget: Budget, has_stations: bool) -> list[str]:
    site = bench.task.project.site(bench.samples["site_id"].iloc[0])
    notes = [
        f"Plant {site.id}{' (simulated)' if site.is_simulated else ''}: trained before "
        f"{bench.test.start}, and scored on daylight hours from then to {bench.test.end}. "
        "These are not the dissertation's data, so they do not reproduce its tables.",
        "Skill is against smart persistence. `fit_s` is one fit, with its structure search; "
        "`choosing_s` is the grid before it. Both choose on data from before the test period.",
    ]
    if budget == "quick":
        notes.append("The quick budget has one seed, smaller swarms and short searches.")
    if not bench.samples.filter(like="station1_").notna().any(axis=None):
        notes.append("The plant has no timely measured weather, so every model reads power alone.")
    if not has_stations:
        notes.append("The all-stations case needs two sites under [intraday.stations]: left out.")
    return notes
