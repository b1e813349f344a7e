"""From the points of one run, or of one day's observations, to canonical rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solar_pipeline.config.grid_source import GridSource
from solar_pipeline.config.site import Site
from solar_pipeline.config.units import Unit, unit_name, units_of
from solar_pipeline.errors import UserError
from solar_pipeline.schema.columns import CLOUD_INDEX, IRRADIANCE_COLUMNS
from solar_pipeline.solar.grid import enumerate_repeats
from solar_pipeline.sources.files.intervals import (
    MAX_STEP_S,
    infer_steps,
    period_starts,
    since_previous,
    snap,
)
from solar_pipeline.sources.grids.fields import UNSTATED

_RATES = ("_wm2", "_mmh", "_cmh")  # these change too fast to take an unknown period for an instant
_HORIZONTAL = ("ghi_wm2", "dhi_wm2", "bhi_wm2")
_PACKING_ERROR = 20.0  # in Wh/m2 or mm of a total, which may dip by that much
_TWILIGHT, _TWILIGHT_WM2 = 0.1, 60.0  # added to two suns and two values, to steady their ratio
_CF_UNITS = {
    **{"wm-2": "W/m2", "jm-2": "J/m2", "wm-2s": "J/m2", "wsm-2": "J/m2", "whm-2": "Wh/m2"},
    **{"kwm-2": "kW/m2", "kjm-2": "kJ/m2", "mjm-2": "MJ/m2", "ms-1": "m/s", "mmh-1": "mm/h"},
    **{"1": "fraction", "(0-1)": "fraction", "0-1": "fraction", "proportion": "fraction"},
    **{"degreecelsius": "C", "degreescelsius": "C", "degreec": "C", "degreesc": "C"},
}
# A kilogram on a square metre is a millimetre of rain, but not of snow.
_RAIN_UNITS = {"kgm-2": "mm", "kg/m2": "mm", "kgm-2s-1": "mm/s", "kg/m2/s": "mm/s"}


class NoEarlierStepError(UserError):
    """Values make no interval until an earlier step has come."""


@dataclass(frozen=True)
class _Pieces:
    """A quantity's means over intervals. `series` counts the sites of one member after another."""

    series: np.ndarray
    begins: np.ndarray
    ends: np.ndarray
    values: np.ndarray

    def where(self, is_kept: np.ndarray) -> "_Pieces":
        return _Pieces(*(own[is_kept] for own in vars(self).values()))


def site_rows(source: GridSource, sites: Sequence[Site], points: pd.DataFrame) -> pd.DataFrame:
    """`site_id`, `begin` and `end` in seconds, and the quantities, with their spread if any.

    `points` are fields in the order of their arrival, and end with a column for each site.
    The intervals are those of the irradiance, and the other quantities are averaged over them.
    """
    points = points.assign(member=pd.factorize(points["member"])[0])
    shape = (points["member"].max() + 1, len(sites))
    given = {
        quantity: _Field(source, quantity, own, sites)
        for quantity in sorted(source.columns, key=lambda name: not name.endswith("_wm2"))
        if len(own := points[points["variable"] == source.variable_of(quantity)])
    }
    pieces = {quantity: field.pieces() for quantity, field in given.items()}
    lead = next(iter(pieces))
    begins, ends = _finest(pieces[lead])
    if not len(ends) and given[lead].reaches_past_its_start:
        raise NoEarlierStepError(given[lead].lacks_an_earlier_step())

    means = {}
    for quantity, own in pieces.items():
        if quantity in IRRADIANCE_COLUMNS:  # spread evenly, a long piece would not follow the sun
            own = own.where(~_holds_an_edge(own.begins, own.ends, np.union1d(begins, ends)))
        mean = _mean_over(own, begins, ends, shape[0] * shape[1])
        if not quantity.endswith(_RATES):
            mean = np.where(np.isnan(mean), given[quantity].instants_at(ends, len(mean)), mean)
        means[quantity] = mean.reshape(*shape, len(ends))
    times = {"begin": np.tile(begins, len(sites)), "end": np.tile(ends, len(sites))}
    values = pd.DataFrame(_over_members(means))
    rows = values.assign(site_id=np.repeat([site.id for site in sites], len(ends)), **times)
    return rows[values.notna().any(axis="columns")]


class _Field:
    """One quantity's newest values in its canonical unit, with one entry for each that is known."""

    def __init__(
        self, source: GridSource, quantity: str, points: pd.DataFrame, sites: Sequence[Site]
    ) -> None:
        self._source, self._quantity, self._sites = source, quantity, sites
        self._name = source.columns[quantity]
        field = points["member"].to_numpy() * 2**35 + points["end"].to_numpy()
        newest = len(field) - 1 - np.unique(field[::-1], return_index=True)[1]
        labels = points[["member", "end", "issued", "start", "statistic", "unit"]].iloc[newest]
        values = pd.DataFrame(points.iloc[:, -len(sites) :].to_numpy()).groupby(field).last()
        units = {written: self._unit(written) for written in labels["unit"].unique()}
        own = [units[written] for written in labels["unit"]]
        factor, shift, is_amount = np.array([(u.factor, u.shift, u.is_amount) for u in own]).T
        scaled = values.to_numpy(float) * source.scale.get(quantity, 1)
        scaled = scaled * factor[:, None] + shift[:, None]
        if quantity.startswith("extra_"):
            is_amount = is_amount.astype(bool) | (labels["statistic"] == "sum").to_numpy()
        row, site = np.nonzero(~np.isnan(scaled))
        series = labels["member"].to_numpy()[row] * len(sites) + site
        order = np.argsort(series, kind="stable")
        row, site, self._series = row[order], site[order], series[order]
        self._values, self._is_amount = scaled[row, site], is_amount.astype(bool)[row]
        ends = labels["end"].to_numpy()
        self._ends = (ends if source.is_forecast else snap(ends))[row]
        self._issued, self._starts = (labels[name].to_numpy()[row] for name in ("issued", "start"))
        self._period = source.period.get(quantity) or self._stated_period(labels)

    @property
    def reaches_past_its_start(self) -> bool:
        """A run's first field, at step zero, is no sign that one is missing."""
        return bool((self._ends > self._issued).any())

    def lacks_an_earlier_step(self) -> str:
        """Why there are no `pieces`."""
        if not self._source.is_forecast:
            return (
                f"{self._name} has no other time within {MAX_STEP_S // 3600} hours, to show how "
                'long its interval is. Add the files before it, or set `step`, like step = "15min"'
            )
        hours = (self._ends - self._issued)[self._ends > self._issued].min() / 3600
        kind = "a total or mean since the run began" if self._period == "run" else "alone"
        return (
            f"{self._name} at step {hours:g} h is {kind}, and the step before it is missing. Add "
            f"a step that is at most {MAX_STEP_S // 3600} hours earlier"
        )

    def pieces(self) -> _Pieces:
        """Its mean over each interval between two of its times, but for long gaps."""
        is_later = np.append(False, np.diff(self._series) == 0)[: len(self._series)]
        values, ends = self._values, self._ends
        if self._period in ("instant", "step"):
            begins = self._steps_begin(is_later)
            if self._period == "instant" and self._quantity != CLOUD_INDEX:
                is_paired = is_later & (np.roll(ends, 1) == begins)
                before = np.where(is_paired, np.roll(values, 1), np.nan)
                values = self._between(before, values, begins)
        else:
            starts = self._starts
            if self._period != "bounds":
                issues = self._issued if self._source.is_forecast else None
                starts = period_starts(ends, issues, self._period)
            starts = np.where(starts == UNSTATED, ends, starts)
            begins, values = since_previous(
                self._quantity, values, starts, ends, self._series, ~self._is_amount
            )
        values = values * np.where(self._is_amount, 3600 / (ends - begins).clip(min=1), 1)
        is_kept = (ends > begins) & (ends - begins <= MAX_STEP_S) & ~np.isnan(values)
        return _Pieces(self._series, begins, ends, values).where(is_kept)

    def instants_at(self, ends: np.ndarray, count: int) -> np.ndarray:
        """Shape (series, ends): for an interval whose start has no value, that at its end."""
        found, position = (
            np.full((count, len(ends)), np.nan),
            pd.Index(ends).get_indexer(self._ends),
        )
        is_used = (position >= 0) & (self._period == "instant")
        found[self._series[is_used], position[is_used]] = self._values[is_used]
        return found

    def _unit(self, written: str) -> Unit:
        quantity, units = self._quantity, units_of(self._quantity)
        if stated := self._source.units.get(quantity):
            return units[unit_name(quantity, stated) or stated]
        key = re.sub(r"[\s*^._]", "", written.lower())
        aliases = _CF_UNITS | (_RAIN_UNITS if quantity == "precipitation_mmh" else {})
        if written and (name := unit_name(quantity, aliases.get(key, written))):
            return units[name]
        if quantity == CLOUD_INDEX or quantity.startswith("extra_"):
            return Unit()
        seen = f"the unit {written!r}, which is not one of {quantity}" if written else "no unit"
        raise UserError(
            f"{self._name} has {seen}. State it in units.{quantity}, as one of {', '.join(units)}"
        )

    def _stated_period(self, labels: pd.DataFrame) -> str:
        """What the file says that the values cover: `bounds`, or one of the words of `Period`."""
        statistics, is_forecast = set(labels["statistic"]), self._source.is_forecast
        is_rate = self._quantity.endswith(_RATES) or self._is_amount.any()
        if (labels["start"] != UNSTATED).any() and (is_rate or statistics != {""}):
            return "bounds"
        if self._is_amount.any():
            # That is how ECMWF's are, whose GRIB 1 marks them as instants. Any other kind falls.
            highest = pd.Series(self._values).groupby(self._series).cummax().to_numpy()
            slack = _PACKING_ERROR if self._quantity.endswith("_wm2") else _PACKING_ERROR / 20
            if is_forecast and (highest - self._values <= slack).all():
                return "run"
        elif statistics == {"instant"} or not is_rate or not self.reaches_past_its_start:
            return "instant"
        run = '"run" since the run began, ' if is_forecast else ""
        raise UserError(
            f"the file does not say what time each value of {self._name} covers. State it in "
            f'period.{self._quantity}: "instant", "step" since the time before, {run}or "6h" since '
            "the last six-hour mark, as in GFS"
        )

    def _steps_begin(self, is_later: np.ndarray) -> np.ndarray:
        """A step begins at the time before it, unless a time is missing in between."""
        ends, before = self._ends, np.roll(self._ends, 1)
        if self._source.is_forecast and self._period == "instant":
            return np.where(is_later, before, ends)  # a model's state may be interpolated
        times = np.unique(np.append(ends, self._issued[:1] if self._source.is_forecast else ends))
        steps: np.ndarray | None
        if self._source.step:
            steps = np.full(len(times), int(self._source.step.total_seconds()))
        else:
            runs = np.zeros(len(times)) if self._source.is_forecast else None
            steps = infer_steps(times, runs, ends=True)
        if steps is None:
            return ends
        step = steps[np.searchsorted(times, ends)]
        begins = np.where(is_later & (ends - before < 1.5 * step), before, ends - step)
        return np.maximum(begins, self._issued) if self._source.is_forecast else begins

    def _between(self, before: np.ndarray, after: np.ndarray, begins: np.ndarray) -> np.ndarray:
        """The mean between two instants. Over hours, irradiance follows the sun and no line."""
        mean = (before + after) / 2
        long = np.flatnonzero((self._ends - begins > 3600) & ~np.isnan(mean))
        if self._quantity in _HORIZONTAL and len(long):
            from solar_pipeline.solar.position import elevation_at_sites  # pvlib is slow to import

            seconds = np.linspace(begins[long], self._ends[long], 13).astype(np.int64)
            ids = np.array([site.id for site in self._sites])[self._series[long] % len(self._sites)]
            times = pd.to_datetime(seconds.ravel(), unit="s")
            degrees = elevation_at_sites(self._sites, pd.Series(np.tile(ids, 13)), times)
            sun = np.sin(np.radians(degrees)).clip(min=0).reshape(seconds.shape)
            sky = (2 * mean[long] + _TWILIGHT_WM2) / (sun[0] + sun[-1] + _TWILIGHT)
            mean[long] = sky * ((sun[1:] + sun[:-1]) / 2).mean(axis=0)
        return np.asarray(mean)


def _finest(pieces: _Pieces) -> tuple[np.ndarray, np.ndarray]:
    """The pieces' intervals. Where a member lacks a step, those of the others count."""
    spans = pd.DataFrame({"begin": pieces.begins, "end": pieces.ends}).drop_duplicates()
    begins, ends = spans.sort_values("end").to_numpy().T
    is_kept = ~_holds_an_edge(begins, ends, np.union1d(begins, ends))
    return begins[is_kept], ends[is_kept]


def _holds_an_edge(begins: np.ndarray, ends: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.asarray(np.searchsorted(edges, ends) > np.searchsorted(edges, begins, side="right"))


def _mean_over(pieces: _Pieces, begins: np.ndarray, ends: np.ndarray, count: int) -> np.ndarray:
    """Shape (series, intervals): NaN where the pieces do not cover the whole interval."""
    first = np.searchsorted(ends, pieces.begins, side="right")
    piece, number = enumerate_repeats((np.searchsorted(begins, pieces.ends) - first).clip(min=0))
    at = first[piece] + number
    overlap = np.minimum(pieces.ends[piece], ends[at]) - np.maximum(
        pieces.begins[piece], begins[at]
    )
    share, cell = overlap / (ends - begins)[at], pieces.series[piece] * len(ends) + at
    covered, total = (
        np.bincount(cell, own, count * len(ends)) for own in (share, share * pieces.values[piece])
    )
    return np.where(np.isclose(covered, 1), total, np.nan).reshape(count, len(ends))


def _over_members(means: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each quantity's mean, and for an ensemble its deviation, as in `extra_ghi_spread_wm2`."""
    columns = {}
    east, north = means.pop("wind_u_ms", None), means.pop("wind_v_ms", None)
    if east is not None and north is not None:
        means.setdefault("wind_speed_ms", np.hypot(east, north))
        angle = np.arctan2(-_members(east).mean().to_numpy(), -_members(north).mean().to_numpy())
        columns["wind_direction_deg"] = np.degrees(angle) % 360
    for quantity, values in means.items():
        members = _members(values)
        columns[quantity] = members.mean().to_numpy()
        if (count := members.count()).max() > 1:
            stem, _, unit = quantity.removeprefix("extra_").rpartition("_")
            name = f"extra_{stem}_spread_{unit}" if stem else f"extra_{unit}_spread"
            columns[name] = members.std(ddof=0).where(count > 1).to_numpy()
    return columns


def _members(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values.reshape(len(values), -1))
