"""Rows of `forecast_reasons` in words: the steps from a clear day's energy to the forecast's."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from pydantic import BaseModel

CLEAR_DAY, NOT_RECORDED = "clear_day", "not_recorded"
CAUSES = ("weather", "level", "outage", "cap", "model")
_NAMED = 3
_WORTH_NAMING = 0.03  # of a clear day; a limit or a new level is named however small it is
_ORIGINS = {"announced": "announced by a notice", "found": "found in the plant's readings"}


class Step(BaseModel):
    """`clear_day` is an energy, and every later step a change to it."""

    name: str
    mwh: float
    detail: str

    @property
    def label(self) -> str:
        """Its name, for a reader."""
        return self.name.replace("_", " ").capitalize()


def steps_of(rows: pd.DataFrame) -> list[Step]:
    """For one day of one or more plants. They add up to the rows' `forecast_mwh`."""
    known, unknown = rows[rows["clear_day_mwh"].notna()], rows[rows["clear_day_mwh"].isna()]
    steps = []
    if len(known):
        details = _details(known.iloc[0]) if len(rows) == 1 else _details_of_many(known)
        steps = [
            Step(name=name, mwh=known[f"{name}_mwh"].sum(), detail=details.get(name) or "none")
            for name in (CLEAR_DAY, *CAUSES)
        ]
    if unknown["forecast_mwh"].notna().any():
        whose = f" for {named(unknown['site_id'])}" if len(known) else ""
        detail = f"no steps were stored with this issue{whose}"
        steps.append(Step(name=NOT_RECORDED, mwh=unknown["forecast_mwh"].sum(), detail=detail))
    return steps


def in_short(mwh: "pd.Series[float]") -> str:
    """The steps that matter in a row or a sum of rows, largest first, as shares of a clear day."""
    if not (clear := mwh["clear_day_mwh"]) > 0:
        return ""
    shares = {name: mwh[f"{name}_mwh"] / clear for name in CAUSES}
    least = dict.fromkeys(CAUSES, 0.0) | dict.fromkeys(("weather", "model"), _WORTH_NAMING)
    names = sorted((n for n in CAUSES if abs(shares[n]) > least[n]), key=lambda n: -abs(shares[n]))
    texts = [f"{n} {100 * shares[n]:+.{int(abs(shares[n]) < 0.01)}f}\u00a0%" for n in names]
    return ", ".join(texts) or "no cloud and no limit"


def rounded(steps: Sequence[Step], digits: int) -> list[float]:
    """The steps' MWh and then their total. Rounding the running total keeps them adding up."""
    totals = np.cumsum([step.mwh for step in steps]).round(digits)
    return [*(np.diff(totals, prepend=0).round(digits) + 0.0), totals[-1] + 0.0]


def decimals_for(mwh: float) -> int:
    """Enough for four digits of an energy, be it a rooftop's or a fleet's."""
    return min(max(3 - math.floor(math.log10(mwh)), 0), 6) if mwh > 0 else 1


def named(names: Iterable[str]) -> str:
    """The first few of some names."""
    first, rest = (every := list(names))[:_NAMED], len(every) - _NAMED
    return ", ".join(first) + (f" and {rest} more" if rest > 0 else "")


_COMMON = {
    CLEAR_DAY: "under a clear sky, at the usual level and without limits",
    "model": "what the models and their calibration expect beyond these steps",
}


def _details(row: pd.Series) -> dict[str, str]:
    details = _COMMON | {"weather": "there was no weather forecast, so this is the models' guess"}
    if _has_weather(row):
        share = 1 + row["weather_mwh"] / row["clear_day_mwh"] if row["clear_day_mwh"] else 1
        details["weather"] = f"the forecast weather leaves {100 * share:.0f} % of a clear day"
    if row["level_mwh"]:
        details["level"] = f"output has moved to {100 * row['level_change']:.0f} % of its old level"
    if row["outage_mwh"]:
        hours = f"{row['outage_hours']:.3g} h of daylight"
        details["outage"] = f"for {hours}, {_ORIGINS[row['outage_origin']]}"
    if row["cap_mwh"]:
        details["cap"] = f"at {row['cap_mw']:.4g} MW, {_ORIGINS[row['cap_origin']]}"
    return details


def _details_of_many(rows: pd.DataFrame) -> dict[str, str]:
    details = _COMMON | {"weather": "the forecast weather"}
    if len(blind := rows.loc[~_has_weather(rows), "site_id"]):
        details["weather"] += f"; there was none for {named(blind)}, where the models guess"
    for name in ("level", "outage", "cap"):
        sizes = rows.set_index("site_id")[f"{name}_mwh"].abs().sort_values(ascending=False)
        if sizes.any():
            details[name] = f"at {named(sizes.index[sizes > 0])}"
    return details


def _has_weather(rows: pd.DataFrame | pd.Series) -> pd.Series:
    return (rows["weather_runs"] != "{}") & (rows["fallback_reason"] != "weather_missing")
