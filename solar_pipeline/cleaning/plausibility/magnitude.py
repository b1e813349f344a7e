"""Whether values have the size that their unit and the plant's capacity imply."""

from collections.abc import Callable, Iterator

import pandas as pd

from solar_pipeline.cleaning.plausibility.finding import Advice, Severity, Verdict, no_advice
from solar_pipeline.cleaning.plausibility.hours import dates_of
from solar_pipeline.cleaning.weather_limits import LIMITS
from solar_pipeline.schema.columns import IRRADIANCE_COLUMNS

OtherUnits = Callable[[str], str | None]  # `Advice` for a column
_HIGH_SUN = 0.35  # 20 degrees: even an overcast day then gives a hundredth of capacity
_CLOUD_SCALE = (
    'It runs from 0 to 1: set units = { cloud_index = "%" }, or for 0 to 255, '
    "scale = { cloud_index = 0.003922 }"
)

# Column, the quantile looked at, and the range in which it gives another unit away.
_UNIT_SIGNS: tuple[tuple[str, float, float, float, Severity], ...] = (
    ("temp_air_c", 0.5, 150, float("inf"), "error"),
    ("temp_air_c", 0.9, 56, 150, "warning"),
    ("pressure_hpa", 0.5, 5000, float("inf"), "error"),
    ("pressure_hpa", 0.5, 10, 150, "error"),
    ("relative_humidity_pct", 0.99, 0.05, 1.05, "warning"),
    ("cloud_cover_pct", 1, 0.5, 1.001, "warning"),
    ("cloud_index", 0.9, 1.5, float("inf"), "error"),
    ("wind_speed_ms", 0.5, 13, float("inf"), "warning"),
    *((column, 0.97, 1600, float("inf"), "error") for column in IRRADIANCE_COLUMNS),
)


def check_capacity(
    hours: pd.DataFrame, capacity_mw: float, advice: Advice = no_advice
) -> Verdict | None:
    """Compare daily peaks of power with the largest capacity that the plant has had."""
    low, high = hours["value"].quantile([0.02, 0.98])
    if low < -0.1 * capacity_mw and -low > 5 * high:
        fix = advice() or "Check the column's sign and unit"
        return "error", f"is negative by day, down to {low:,.4g} MW. {fix}"
    days = hours.groupby("day")[["value", "height"]].max()
    shares = days["value"] / capacity_mw
    producing, sunny = shares[shares > 0], shares[days["height"] > _HIGH_SUN]
    usual = producing.quantile(0.8)
    seen = (
        f"peaks at {usual * capacity_mw:,.4g} MW on good days, with capacity_mw = {capacity_mw:g}"
    )
    if producing.median() > 3 or (usual > 3 and producing.quantile(0.1) > 0.1 * usual):
        return "error", f"{seen}: {usual:,.0f} times as much. {_unit_or_capacity(advice)}"
    if len(huge := shares[shares > 30]) >= 3:
        return "error" if len(huge) > 0.1 * len(shares) else "warning", (
            f"is over 30 times capacity on {len(huge)} days from {dates_of(huge.index)}. If its "
            "unit changed, give each period a source with its own `units`; if the value marks "
            "missing data, add it to `missing_values`"
        )
    if usual > 1.5:
        return "warning", f"{seen}. {_unit_or_capacity(advice)}"
    if len(sunny) < 3:
        return None
    if not (sunny > 0).any():
        return "warning", "is never above zero. Unless the plant is off, check `columns`"
    # A plant that is off shows only noise, which does not rise with the sun.
    if sunny.quantile(0.98) < 0.01 and _rises_with_sun(hours):
        return "error", f"{seen}: {1 / usual:,.0f} times less. {_unit_or_capacity(advice)}"
    if len(sunny) >= 30 and sunny.quantile(0.98) < 0.3:
        return "warning", f"{seen}. The plant may be held back. {_unit_or_capacity(advice)}"
    tiny = sunny[sunny.between(2e-4, 1.5e-3)]
    if len(tiny) >= 14 and _rises_with_sun(hours[hours["day"].isin(tiny.index)]):
        return "warning", (
            f"is about a thousandth of capacity on {len(tiny)} days from {dates_of(tiny.index)}. "
            "If its unit changed, give each period a source with its own `units`"
        )
    return None


def _unit_or_capacity(advice: Advice) -> str:
    capacity = "that `capacity_mw` is in MW (500 kW is 0.5)"
    return f"{fix}; else check {capacity}" if (fix := advice()) else f"Check {capacity}"


def check_weather_units(rows: pd.DataFrame, units: OtherUnits) -> Iterator[tuple[str, Verdict]]:
    """Columns whose values only make sense in another unit."""
    for column, quantile, low, high, severity in _UNIT_SIGNS:
        if column in rows and rows[column].count() >= 24:
            value = rows[column].quantile(quantile)
            if low < value <= high and not _is_failed_sensor(rows[column], column):
                fix = _CLOUD_SCALE if column == "cloud_index" else units(column)
                fix = fix or "Check the column's unit"
                yield column, (severity, f"has values around {value:,.5g}. {fix}")


def _is_failed_sensor(values: pd.Series, column: str) -> bool:
    """It writes one impossible value over and over, where another unit would give many."""
    is_outside = values > LIMITS[column][1]
    return bool(0 < values[is_outside].nunique() <= 2 < values.nunique())


def check_faint_irradiance(hours: pd.DataFrame, column: str, units: OtherUnits) -> Verdict | None:
    """Irradiance that follows the sun but stays far below any daylight."""
    sunny = hours["value"][hours["height"] > _HIGH_SUN]
    if len(sunny) < 24 or not 0 < sunny.max() < 10 or not _rises_with_sun(hours):
        return None
    fix = units(column) or "Check the column's unit"
    return "error", f"never exceeds {sunny.max():.3g} W/m2 with the sun high. {fix}"


def _rises_with_sun(hours: pd.DataFrame) -> bool:
    value, height = hours["value"], hours["height"]
    return bool(value.std() > 0 and height.std() > 0 and value.corr(height) > 0.5)
