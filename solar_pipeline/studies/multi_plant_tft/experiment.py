"""Runs the thesis's fits through the product's own machinery."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.day_ahead import DayAheadSettings
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.fits import cache_path, run_fits
from solar_pipeline.forecasting.fitting import Fit
from solar_pipeline.models.forecaster import ModelContext, ModelSpec
from solar_pipeline.schema.samples import prediction_rows
from solar_pipeline.studies.base import Budget
from solar_pipeline.studies.multi_plant_tft import data, presets
from solar_pipeline.studies.multi_plant_tft.tables import thesis_tables
from solar_pipeline.tasks.plant_power.day_ahead import DayAheadTask
from solar_pipeline.warehouse.study_results import StudyResult

_MODULE = "solar_pipeline.studies.multi_plant_tft.models"
_NETWORKS = {name: ModelSpec(f"{_MODULE}:Thesis{name.title()}") for name in ("tft", "mlp", "lstm")}
_RULES = {
    "last_value": ModelSpec(f"{_MODULE}:LastValue", is_baseline=True),
    "day_before": DayAheadTask.models["persistence"],
    "climatology": DayAheadTask.models["climatology"],
}
_LEVELS = (0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98)  # the default of the thesis's quantile loss


@dataclass(frozen=True)
class _Run:
    model: str
    method: str
    basis: WeatherBasis
    seed: int


def run(inputs: Inputs, budget: Budget, folder: Path) -> StudyResult:
    """Fit M1 to M14 and their baselines, and write the thesis's tables."""
    project = inputs.project
    settings = project.day_ahead or DayAheadSettings()
    if len(project.plants) < 3:
        raise data.too_few_plants(inputs, len(project.plants))
    samples = _samples_by_basis(inputs, settings)
    main = next(iter(samples))
    split = data.thesis_split(samples[main])
    periods = {basis: split.test.split(rows) for basis, rows in samples.items()}
    plants = data.choose_plants(inputs, settings, *periods[main])

    fits = {}
    for entry in _plan(list(samples), budget):
        options, places = presets.MODELS[entry.model]
        # With fewer than five plants, the trio's own members take the outer places.
        sites = [*plants["site_id"], *plants["site_id"][2:0:-1]]
        sites = [sites[place] for place in places]
        train, test = (rows[rows["site_id"].isin(sites)] for rows in periods[entry.basis])
        if entry.method in _RULES:
            options = {}
        else:
            options = options | presets.TRAINING[budget][entry.method]
            options["validation_days"] = split.validation_days
        context = ModelContext(project, _LEVELS, entry.seed, options)
        spec = (_NETWORKS | _RULES)[entry.method]
        fit = Fit(f"{entry.model}-{entry.method}-seed{entry.seed}", spec, context, train, test)
        if entry.model in presets.EXPLAINED and entry == _Run(entry.model, "tft", main, 0):
            fit = replace(fit, save_to=cache_path(folder / "models", fit).with_suffix(""))
        fits[entry] = fit

    errors = _errors(inputs, fits, folder)
    tables = {"plants": plants, **thesis_tables(errors, main), "importances": _importances(fits)}
    return StudyResult(tables, _notes(budget, main, split, len(plants)))


def _samples_by_basis(
    inputs: Inputs, settings: DayAheadSettings
) -> dict[WeatherBasis, pd.DataFrame]:
    """The same rows under each kind of weather that covers most of them, the thesis's first."""
    plain = data.thesis_samples(inputs, settings, "none")
    if plain.empty:
        raise data.too_few_plants(inputs, 0)
    found: dict[WeatherBasis, pd.DataFrame] = {}
    for basis in ("observed", inputs.project.forecast_basis):
        rows = plain if basis == "none" else data.thesis_samples(inputs, settings, basis)
        if rows["radiation_0"].notna().sum() > len(plain) / 2:
            found[basis] = rows
    keys = ["site_id", "valid_at"]
    for rows in found.values():
        plain = plain.merge(rows[keys])
    return {basis: rows.merge(plain[keys]) for basis, rows in found.items()} or {"none": plain}


def _plan(bases: list[WeatherBasis], budget: Budget) -> list[_Run]:
    main, *others = bases
    networks = [(model, "tft", main) for model in presets.MODELS]
    networks += [(presets.WITH_BOTH_WEATHERS, "tft", basis) for basis in others]
    networks += [(m, method, main) for m in presets.WITH_BASELINES for method in ("mlp", "lstm")]
    runs = [_Run(*network, seed) for network in networks for seed in presets.SEEDS[budget]]
    return runs + [_Run(m, rule, main, 0) for m in presets.WITH_BASELINES for rule in _RULES]


def _errors(inputs: Inputs, fits: dict[_Run, Fit], folder: Path) -> pd.DataFrame:
    """Each run's error on every scored hour."""
    results = run_fits(inputs.project, list(fits.values()), folder / "fits")
    frames = []
    for (entry, fit), result in zip(fits.items(), results, strict=True):
        if result.error:
            raise UserError(f"{fit.name} could not be fitted: {result.error}")
        rows = fit.test[["site_id", "valid_at", "target_day", "capacity"]].assign(
            model=entry.model,
            method=entry.method,
            weather_basis=entry.basis,
            seed=entry.seed,
            error=result.forecast[:, _LEVELS.index(0.5)] - fit.test["actual"],
        )
        frames.append(rows[fit.test["is_scored"]])
    errors = pd.concat(frames, ignore_index=True)
    by_hour = errors["error"].notna().groupby([errors["site_id"], errors["valid_at"]])
    return errors[by_hour.transform("all")]


def _importances(fits: dict[_Run, Fit]) -> pd.DataFrame:
    frames = []
    for entry, fit in fits.items():
        if fit.save_to is not None:
            model = fit.spec.build(fit.context)
            model.load(fit.save_to)
            frames.append(model.explain(prediction_rows(fit.test)).assign(model=entry.model))
    return pd.concat(frames, ignore_index=True)[["model", "method", "feature", "value"]]


def _notes(budget: Budget, basis: WeatherBasis, split: data.Split, plants: int) -> list[str]:
    notes = [
        f"The test period is {split.test.start} to {split.test.end}, after "
        f"{split.validation_days} days of validation. As in the thesis, a forecast is made at "
        "18:00 and knows that day's output: the sources' delays are ignored.",
        "Significance is for the first plant. Tests over seeds measure training noise only; "
        "Diebold-Mariano runs over the test days.",
    ]
    if basis == "observed":
        notes.append("Scores with observed weather are a hindcast: it is unknown a day ahead.")
    if basis == "none":
        notes.append("No source gives radiation, so the weather models have no weather to read.")
    if plants < 5:
        notes.append("With fewer than five plants, M13 and M14 reuse members of the trio.")
    if budget == "quick":
        notes.append("The quick budget trains small networks briefly, with three seeds.")
    return notes
