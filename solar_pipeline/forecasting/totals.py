"""Totals over plants and over days, each with an interval of its own.

Errors partly cancel, so a sum of quantiles would be too wide. A total's median is the sum of its
parts' medians, and its other quantiles are calibrated on the errors of earlier totals.
"""

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Group
from solar_pipeline.forecasting.blending import blend
from solar_pipeline.forecasting.calibration_rows import CalibrationRows, in_window, sites_of
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.schema.flags import WEATHER_MISSING
from solar_pipeline.schema.samples import SAME_FORECAST
from solar_pipeline.solar.grid import DAY
from solar_pipeline.tasks.task import Task

_INTERVAL = ["issued_at", "valid_at"]
_PLANT_DAY = ["site_id", "issued_at", "target_day"]
_OF_THE_ISSUE = ["target_day", "lead_bucket"]
_PRIOR_CORRELATION = 0.5  # between two parts' errors; it sets the width until there is a past
# A large fleet seldom reports in full, so the total of the parts that did stands in for it.
_MIN_REPORTED_SHARE = 0.5


def totals(task: Task, rows: pd.DataFrame, past: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The task's `energy`, `fleet` and `group` totals of final rows, where it has them.

    `past` holds earlier final rows with their outcomes. Later ones among them are never read.
    """
    groups = task.project.groups
    if not task.has_totals:
        return {}
    past = past.drop_duplicates(SAME_FORECAST)
    parts, past_parts = task.at_resolution(rows), task.at_resolution(past)
    found = {}
    if task.is_daily:
        found["energy"] = _total(task, _energy(task, rows), _energy(task, past), _PLANT_DAY)
        found["fleet"] = _total(task, parts, past_parts, _INTERVAL)
    if groups:
        found["group"] = pd.concat(_group_total(task, g, parts, past_parts) for g in groups)
    return found


def _energy(task: Task, rows: pd.DataFrame) -> pd.DataFrame:
    # Many loggers sleep when the sun is down, and the day is whole without those readings.
    rows = rows.assign(
        actual=rows["actual"].mask(rows["actual"].isna() & ~rows["is_daylight"], 0.0)
    )
    levels = quantile_columns(task.settings.quantiles)
    amounts = [*levels, "actual", "first_actual", "ceiling", "error_scale"]
    return rows.assign(**rows[amounts].mul(rows["step_minutes"] / 60, axis=0), is_shaped=False)


def _group_total(task: Task, group: Group, rows: pd.DataFrame, past: pd.DataFrame) -> pd.DataFrame:
    rows, past = (table[table["site_id"].isin(group.sites)] for table in (rows, past))
    whole = _standing(task, group, rows, pd.concat([past, rows]))
    return _total(task, whole, _standing(task, group, past, past), _INTERVAL).assign(
        group_id=group.id
    )


def _standing(
    task: Task, group: Group, issues: pd.DataFrame, forecasts: pd.DataFrame
) -> pd.DataFrame:
    """Each plant's newest forecast for the issues' intervals, where every plant in service has one.

    Plants in different time zones are issued at different instants.
    """
    wanted = issues[[*_INTERVAL, *_OF_THE_ISSUE]].drop_duplicates(_INTERVAL)
    wanted = task.in_service(wanted.merge(pd.Series(group.sites, name="site_id"), how="cross"))
    forecasts = forecasts.drop(columns=_OF_THE_ISSUE).sort_values("issued_at", kind="stable")
    found = pd.merge_asof(
        wanted.sort_values("issued_at", kind="stable"),
        forecasts,
        on="issued_at",
        by=["site_id", "valid_at"],
        tolerance=DAY,
    )
    medians = found.groupby(_INTERVAL)["p50"]
    is_whole = medians.transform("count") == medians.transform("size")
    return found[is_whole].astype(forecasts.dtypes.to_dict())


def _total(task: Task, rows: pd.DataFrame, past: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """One row per `keys`. `actual` is null unless every part was measured at this step."""
    quantiles = task.settings.quantiles
    sums = _Sums(quantiles, rows, keys)
    table = sums.table
    forecast = sums.subtotals(np.arange(len(rows)), rows["actual"].to_numpy(float)).members
    calibrated = blend(task.settings, table, forecast, _Sums(quantiles, past, keys).known_at)
    return table.join(pd.DataFrame(calibrated.round(6), columns=quantile_columns(quantiles)))


class _Sums:
    """The totals of forecast rows, and of any subset of them."""

    def __init__(self, quantiles: tuple[float, ...], rows: pd.DataFrame, keys: list[str]) -> None:
        rows = rows.assign(
            lacks_weather=rows["fallback_reason"] == WEATHER_MISSING,
            measured=rows["actual"].mask(rows["is_shaped"]),
            is_fair=rows["is_scored"] | ~rows["is_daylight"],
            daylight_scale=rows["error_scale"] * rows["is_daylight"],
        )
        parts = rows.groupby(keys)
        labels = [
            c for c in (*_OF_THE_ISSUE, "step_minutes", "fold") if c in rows and c not in keys
        ]
        self.table = parts.agg(
            {
                **dict.fromkeys(labels, "first"),
                **dict.fromkeys(("capacity", "ceiling", "error_scale", "daylight_scale"), "sum"),
                **{"is_fallback": "any", "is_scored": "any", "is_fair": "all"},
                "lacks_weather": "all",
            }
        ).assign(site_count=parts.size(), actual=parts["measured"].sum(skipna=False))
        self.table["is_scored"] &= self.table.pop("is_fair") & self.table["actual"].notna()
        self.table = self.table.reset_index()

        self._total, self._known = parts.ngroup().to_numpy(), in_window(rows)
        self._values = {c: rows[c].to_numpy(float) for c in ("p50", "error_scale")}
        self._reach = rows[quantile_columns(quantiles)].sub(rows["p50"], axis=0).to_numpy(float)

    def known_at(self, as_of: pd.Timestamp) -> CalibrationRows:
        """The totals of the parts that had been scored by then."""
        sums = self.subtotals(*self._known(as_of))
        needed = _MIN_REPORTED_SHARE * self.table["daylight_scale"].to_numpy()
        return sums.take(np.flatnonzero((sums.error_scale >= needed) & (sums.error_scale > 0)))

    def subtotals(self, parts: np.ndarray, actual: np.ndarray) -> CalibrationRows:
        """Every total over the rows at these positions alone, before calibration."""

        def add(values: np.ndarray) -> np.ndarray:
            return np.bincount(self._total[parts], values, len(self.table))

        reach = self._reach[parts].T
        together = np.column_stack([add(level) for level in reach])
        apart = np.column_stack([add(level**2) for level in reach])
        width = np.sqrt(_PRIOR_CORRELATION * together**2 + (1 - _PRIOR_CORRELATION) * apart)
        median, error_scale = (add(values[parts]) for values in self._values.values())
        return CalibrationRows(
            {"total": median[:, None] + np.sign(together) * width},
            add(actual),
            self.table["lead_bucket"].to_numpy(),
            error_scale,
            self.table["capacity"].to_numpy(),
            self.table["target_day"].to_numpy(),
            *pd.factorize(sites_of(self.table)),
        )
