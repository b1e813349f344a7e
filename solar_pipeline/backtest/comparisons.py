"""Every pair of a backtest's models, tested for a real difference in absolute error."""

from dataclasses import asdict, fields
from itertools import combinations

import pandas as pd

from solar_pipeline.backtest.significance import Comparison, diebold_mariano, paired_t, wilcoxon

_ROW = ["site_id", "issued_at", "valid_at", "target_day"]
_COLUMNS = ["model_a", "model_b", "weather_basis", *(field.name for field in fields(Comparison))]


def compare_models(table: pd.DataFrame) -> pd.DataFrame:
    """Tests on the scored rows that both models forecast, from a backtest's `by_model`.

    `difference` is the MAE of `model_a` minus that of `model_b`: in percent of capacity where
    there is one, and else in the task's unit. Diebold-Mariano runs over days, on errors averaged
    over seeds; the paired t and Wilcoxon tests run over seeds, where both models have several.
    A model that has no fit on a basis takes part with its fit that uses no weather.
    """
    keys = [*_ROW, "weather_basis", "model", "seed"]
    scored = table.loc[table["is_scored"], [*keys, "p50", "actual", "capacity"]]
    if scored.empty:
        return pd.DataFrame(columns=_COLUMNS)
    error = (scored["p50"] - scored["actual"]).abs() / (scored["capacity"] / 100).fillna(1.0)
    errors = error.groupby([scored[key] for key in keys], observed=True).first()
    errors = errors.unstack(["weather_basis", "model", "seed"]).sort_index(axis=1)
    fits = {basis: set(own) for basis, own in scored.groupby("weather_basis")["model"]}
    weatherless = fits.get("none", set())

    rows = []
    for basis, own in sorted(fits.items()):
        for pair in combinations(sorted(own | weatherless), 2):
            if own.isdisjoint(pair):
                continue
            first, second = (errors[basis if name in own else "none"][name] for name in pair)
            rows += [(*pair, basis, *asdict(test).values()) for test in _tests(first, second)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _tests(first: pd.DataFrame, second: pd.DataFrame) -> list[Comparison]:
    """Each frame holds one model's errors, with a column per seed."""
    shared = first.notna().all(axis=1) & second.notna().all(axis=1)
    if not shared.any():
        return []
    both = (first[shared], second[shared])
    daily = [errors.mean(axis=1).groupby(level="target_day").mean() for errors in both]
    tests = [diebold_mariano(daily[0], daily[1])]
    if len(seeds := first.columns.intersection(second.columns)) > 1:
        by_seed = [errors[seeds].mean() for errors in both]
        tests += [paired_t(by_seed[0], by_seed[1]), wilcoxon(by_seed[0], by_seed[1])]
    return tests
