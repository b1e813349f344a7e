"""The thesis's result tables, from every run's hourly errors."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from solar_pipeline.backtest.significance import diebold_mariano, paired_t, wilcoxon
from solar_pipeline.studies.multi_plant_tft import presets

_ENTRY = ["model", "method", "weather_basis", "site_id"]


def thesis_tables(errors: pd.DataFrame, basis: str) -> dict[str, pd.DataFrame]:
    """Its Tables 13 and 17, 14 and 18, 15 and 19, and 21; and both weathers, if there are two."""
    size = errors["error"].abs()
    errors = errors.assign(size=size, square=size**2, share=100 * size / errors["capacity"])
    runs = errors.groupby([*_ENTRY, "seed"], sort=False, as_index=False).agg(
        mae_mw=("size", "mean"),
        rmse_mw=("square", "mean"),
        nmae_pct=("share", "mean"),
        n=("size", "size"),
    )
    runs["rmse_mw"] = np.sqrt(runs["rmse_mw"])
    means = runs.groupby(_ENTRY, sort=False, as_index=False).agg(
        mae_mw=("mae_mw", "mean"),
        mae_sd_mw=("mae_mw", "std"),
        rmse_mw=("rmse_mw", "mean"),
        rmse_sd_mw=("rmse_mw", "std"),
        nmae_pct=("nmae_pct", "mean"),
        n=("n", "first"),
    )
    own = means[(means["method"] == "tft") & (means["weather_basis"] == basis)]
    is_alone = own.groupby("model")["site_id"].transform("size") == 1
    baselines = means[means["model"].isin(presets.WITH_BASELINES)]
    tables = {
        "one_plant": own[is_alone].drop(columns="method"),
        "several_plants": own[~is_alone].drop(columns="method"),
        "runs": runs,
        "significance": _significance(errors, basis, own["site_id"].iloc[0]),
        "baselines": baselines.sort_values(
            "model", key=lambda names: names.map(presets.WITH_BASELINES.index), kind="stable"
        ),
    }
    if means["weather_basis"].nunique() > 1:
        tables["weather"] = means[means["model"] == presets.WITH_BOTH_WEATHERS]
    return {name: table.reset_index(drop=True) for name, table in tables.items()}


def _significance(errors: pd.DataFrame, basis: str, site_id: str) -> pd.DataFrame:
    chosen = (errors[["method", "weather_basis", "site_id"]] == ["tft", basis, site_id]).all(axis=1)
    by_seed, by_day = (
        errors[chosen].pivot_table("size", index, "model") for index in ("seed", "target_day")
    )
    tests = ((paired_t, by_seed), (wilcoxon, by_seed), (diebold_mariano, by_day))
    return pd.DataFrame(
        {"model_a": a, "model_b": b, **asdict(test(losses[a], losses[b]))}
        for a, b in presets.PAIRS
        for test, losses in tests
    )
