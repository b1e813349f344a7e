"""What a table's columns hold, scored by their names, their units and their values."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.weather_limits import LIMITS
from solar_pipeline.config.units import is_unit, units_of
from solar_pipeline.drafting import words
from solar_pipeline.drafting.words import says, unit_in_name
from solar_pipeline.sources.files.evidence import fill_value, is_running_total

# Units that a median gives away.
_BY_SIZE = {
    "temp_air_c": [(150, "K")],
    "pressure_hpa": [(5000, "Pa"), (150, "hPa"), (45, "kPa"), (10, "inHg")],
}
_FITTING_PEAK = (0.55, 1.5)  # of capacity; half-hourly energy would peak just under half
_AMBIGUOUS_UNITS = ("%", "pu", "Ws", "W")  # of power, which the weather's names have too
_HOTTEST_AIR_C, _FOLLOWS_POWER = 50, 0.95
_FEWEST_DAYS, _TRACKS_WORSE = 7, 0.3  # the latter of a correlation


@dataclass(frozen=True)
class Column:
    """One series' numbers by their clock time, in order. `notes` are the header's other rows."""

    name: str
    notes: tuple[str, ...]
    written: pd.Series
    noon_utc: float | None

    def unit(self, quantity: str) -> str | None:
        """The unit that the file states, if it is one of this quantity."""
        texts = (self.name, *(f"[{note.strip('[]()')}]" for note in self.notes))
        return next(filter(None, (unit_in_name(quantity, text) for text in texts)), None)

    @cached_property
    def fill(self) -> float | None:
        """A number that stands for a missing one."""
        return None if self.is_total else fill_value(self.written)

    @cached_property
    def is_total(self) -> bool:
        """Whether it is a meter's reading."""
        return is_running_total(self.written)

    @cached_property
    def values(self) -> pd.Series:
        """By interval, and without the `fill`."""
        if self.is_total:
            return self.written.diff().clip(lower=0).dropna()
        return self.written[self.written != self.fill]

    @cached_property
    def follows_sun(self) -> bool:
        """Whether it rests at night and peaks around noon, by a local clock or by UTC."""
        size = self.values.abs()
        if size.nunique() < 4 or size.quantile(0.05) > 0.15 * size.quantile(0.95):
            return False
        day = size.groupby(size.index.hour).mean().reindex(range(24), fill_value=0)
        centre = np.angle((day * np.exp(1j * np.pi / 12 * day.index)).sum()) * 12 / np.pi
        noons = [12.5, centre if self.noon_utc is None else self.noon_utc]
        is_at_noon = any(abs((centre - noon + 12) % 24 - 12) < 4 for noon in noons)
        return is_at_noon and day.nsmallest(4).mean() < 0.03 * day.max()

    def peak_mw(self, unit: str) -> float:
        """Its high values, if it were in this unit of power or energy."""
        found = units_of("power_mw")[unit]
        step = self.written.index.unique().to_series().diff().median() / pd.Timedelta(hours=1)
        return float(
            self.values.abs().quantile(0.995) * found.factor / (step if found.is_amount else 1)
        )


@dataclass(frozen=True)
class Power:
    """A column, or one for each inverter, that may be the plant's output."""

    columns: tuple[Column, ...]
    unit: str | None
    score: float
    is_named: bool  # by its name or unit, and not by its values alone


def power_candidates(columns: list[Column], capacity_mw: float | None) -> list[Power]:
    """Best first."""
    singles = [one for column in columns if (one := _as_power(column, capacity_mw))]
    alike: dict[tuple[str, str | None], list[Power]] = {}
    for one in singles:
        stem = re.sub(r"\d+|(?<![A-Za-z])[A-Z](?![A-Za-z)\]])", "", one.columns[0].name)
        alike.setdefault((stem, one.unit), []).append(one)
    sums = [total for parts in alike.values() if (total := _as_sum(parts, capacity_mw))]
    return sorted([*singles, *sums], key=lambda one: -one.score)


def _as_power(column: Column, capacity_mw: float | None) -> Power | None:
    name, unit = column.name, column.unit("power_mw")
    is_called = says(name, words.POWER) or says(name, words.ENERGY)
    if unit in ("%", "pu") and not is_called:
        return None
    if says(name, f"{words.NOT_POWER}|{words.PREDICTED}") or _weather_names(column):
        return None
    if not (is_called or unit or (column.follows_sun and not _has_other_unit(column, "power_mw"))):
        return None
    score = 3.0 * says(name, words.POWER) or 2.0 * is_called
    score += 2 * bool(unit) + 4 * column.follows_sun - column.is_total
    score += says(name, words.WHOLE_PLANT) - 3 * says(name, words.A_PART)
    is_named = is_called or bool(unit)
    is_energy = column.is_total or says(name, words.ENERGY)
    possible = [unit] if unit else ["MWh", "kWh", "Wh"] if is_energy else ["MW", "kW", "W"]
    low, high = _FITTING_PEAK
    fits = [u for u in possible if capacity_mw and low < column.peak_mw(u) / capacity_mw < high]
    return Power((column,), unit or next(iter(fits), None), score + 3 * bool(fits), is_named)


def _as_sum(parts: list[Power], capacity_mw: float | None) -> Power | None:
    """It ranks over its parts, and under a column that fits the capacity by itself."""
    if len(parts) < 2 or not capacity_mw:
        return None
    columns = tuple(part.columns[0] for part in parts)
    for unit in [parts[0].unit] if parts[0].unit else ["MW", "kW", "W"]:
        share = sum(np.nan_to_num(column.peak_mw(unit)) for column in columns) / capacity_mw
        if 0.25 < share < _FITTING_PEAK[1]:
            return Power(columns, unit, max(part.score for part in parts) + 0.5, parts[0].is_named)
    return None


def weather_columns(columns: list[Column], power: Column | None) -> dict[str, Column]:
    """The best column for each quantity that has one."""
    candidates: dict[str, list[Column]] = {}
    for column in columns:
        for quantity, is_settled in _weather_names(column)[:1]:
            if _can_be(quantity, column, is_settled, power):
                candidates.setdefault(quantity, []).append(column)
    best = {quantity: _best(quantity, own, power) for quantity, own in candidates.items()}
    # A total needs `label = "end"`, which would move the light that is not added up.
    plain = {quantity: one for quantity, one in best.items() if not is_added_up(quantity, one)}
    has_light = any(quantity.endswith("_wm2") for quantity in plain)
    return plain if has_light or not any(q.endswith("_wm2") for q in best) else best


def is_added_up(quantity: str, column: Column) -> bool:
    """Whether it is a running total of light or rain, such as the day's so far."""
    return quantity.endswith(("_wm2", "_mmh")) and column.is_total


def _best(quantity: str, columns: list[Column], power: Column | None) -> Column:
    """A sensor that works goes first, then a plain reading, then the name that says most."""
    tracking = [_tracking(one, power) if quantity.endswith("_wm2") else np.nan for one in columns]
    ranks = [
        (
            not own < pd.Series(tracking).max() - _TRACKS_WORSE,
            not is_added_up(quantity, column),
            _weather_names(column)[0][1],
            bool(column.unit(quantity)),
        )
        for column, own in zip(columns, tracking, strict=True)
    ]
    return columns[ranks.index(max(ranks))]


def _tracking(light: Column, power: Column | None) -> float:
    """The correlation of their days' sums: 0 for a sensor that never moves, NaN if unknown."""
    if power is None:
        return np.nan
    both = pd.concat(
        [one.values.groupby(level=0).mean() for one in (light, power)],
        axis=1,
        sort=True,
        ignore_index=True,
    )
    days = both.dropna().abs().groupby(lambda time: time.date()).sum()
    if len(days) < _FEWEST_DAYS or not days[1].std() > 0.05 * days[1].mean():
        return np.nan
    return float(days[0].corr(days[1])) if days[0].std() > 0 else 0.0


def weather_unit(quantity: str, column: Column) -> str | None:
    """The unit that the file states, or that the values give away."""
    by_size = (unit for low, unit in _BY_SIZE.get(quantity, ()) if column.written.median() > low)
    return column.unit(quantity) or next(by_size, None)


def _weather_names(column: Column) -> list[tuple[str, bool]]:
    """The quantities that its name and unit allow, and whether the name settles each."""
    return [
        (quantity, says(column.name, settles))
        for quantity, (settles, hints) in words.WEATHER.items()
        if (says(column.name, settles) or says(column.name, hints))
        and not _has_other_unit(column, quantity)
    ]


def _has_other_unit(column: Column, quantity: str) -> bool:
    stated = [*re.findall(r"[(\[]([^()\[\]]{2,}|[VAW])[)\]]", column.name), *column.notes]
    stated = [text.strip("[]()") for text in stated]
    is_stated = any(is_unit(text) or text in ("V", "A", "Hz") for text in stated)
    is_power = quantity != "power_mw" and column.unit("power_mw") not in (None, *_AMBIGUOUS_UNITS)
    return column.unit(quantity) is None and (is_stated or is_power)


def _can_be(quantity: str, column: Column, is_settled: bool, power: Column | None) -> bool:
    if says(column.name, words.NOT_WEATHER) or column.written.empty:
        return False
    if is_settled:
        return True
    if quantity.endswith("_wm2"):
        return column.follows_sun
    unit = units_of(quantity).get(weather_unit(quantity, column) or "")
    values = column.written * unit.factor + unit.shift if unit else column.written
    low, high = LIMITS[quantity]
    values = values[values.between(low, high)]
    if len(values) < len(column.written) / 2:
        return False
    if quantity == "temp_air_c" and power is not None:  # a device warms as it works
        by_time = [series.groupby(level=0).mean() for series in (values, power.values)]
        is_warmed = values.std() > 0 and by_time[0].corr(by_time[1]) > _FOLLOWS_POWER
        return not is_warmed and values.quantile(0.99) < _HOTTEST_AIR_C
    return True
