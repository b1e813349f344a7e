"""The one resampler: intervals of any length onto a site's grid, keeping their energy."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.times import not_before
from solar_pipeline.config.site import Site
from solar_pipeline.solar import pv
from solar_pipeline.solar.clear_sky import clear_sky_over
from solar_pipeline.solar.grid import enumerate_repeats, hour_offset
from solar_pipeline.solar.position import sun_over

MIN_COVERAGE = 0.75  # of an interval, for its mean: less would be biased on a ramp
_DIRECTION = "wind_direction_deg"
_HORIZONTAL = ("ghi_wm2", "dni_wm2", "dhi_wm2", "bhi_wm2")
_IN_PLANE = ("poa_wm2", "power_mw", "scheduled_mw")
_DIM_WM2 = 20.0  # under this clear sky, a neighbour's clear-sky index is noise


def resample(
    site: Site | Sequence[Site],
    rows: pd.DataFrame,
    step: pd.Timedelta,
    means: Sequence[str],
    *,
    by: Sequence[str] = (),
    others: Mapping[str, str] | None = None,
    is_forecast: bool = False,
    offset: pd.Timedelta | None = None,
) -> pd.DataFrame:
    """One row per `by` and interval of `step`, from rows of `valid_at`, `step_s`, `available_at`.

    The `means` columns are averaged by overlap, directions as vectors. Longer rows are interpolated
    towards their neighbours, irradiance and power along the sun. `others` maps further columns to
    a pandas aggregation. The grid starts `offset` after the UTC hour, by default on the local hour.
    Several sites share a time zone, and have `site_id` first in `by`.
    """
    rows = rows.sort_values([*by, "valid_at"], kind="stable", ignore_index=True)
    series = rows.groupby(list(by)).ngroup().to_numpy() if by else np.zeros(len(rows), int)
    sites = [site] if isinstance(site, Site) else site
    offset = hour_offset(sites[0].timezone) if offset is None else offset
    pieces = _Pieces(sites, rows, series, step, offset)

    table = rows[[*by, *(others or ())]].iloc[pieces.row].reset_index(drop=True)
    table = table.assign(
        valid_at=pieces.starts, available_at=rows["available_at"].array[pieces.row]
    )
    ends = rows["valid_at"] + pd.to_timedelta(rows["step_s"], unit="s")
    table["due_at"] = pieces.starts + step + (rows["available_at"] - ends).to_numpy()[pieces.row]
    cells = table.groupby([*by, "valid_at"])
    result = cells.agg({"available_at": "max", "due_at": "min", **(others or {})}).reset_index()
    due_at = result.pop("due_at").dt.as_unit("us")
    if not is_forecast:
        # An interval whose last part is missing is not known before that part would have been.
        result["available_at"] = not_before(result["available_at"], due_at)

    cell = cells.ngroup().to_numpy()
    for name in means:
        values = rows[name].to_numpy(float, na_value=np.nan)
        if name == _DIRECTION:
            east, north = (pieces.mean(part(np.radians(values)), cell) for part in (np.sin, np.cos))
            result[name] = np.degrees(np.arctan2(east, north)).round(6) % 360
        else:
            result[name] = pieces.mean(values, cell, name)
    return result


class _Pieces:
    """Each row cut at the grid's lines. Arrays have one entry per piece."""

    def __init__(
        self,
        sites: Sequence[Site],
        rows: pd.DataFrame,
        series: np.ndarray,
        step: pd.Timedelta,
        offset: pd.Timedelta,
    ) -> None:
        self._sites, self._rows, self._step = sites, rows, step
        step_s, length = int(step.total_seconds()), rows["step_s"].to_numpy(np.int64)
        begin = pd.DatetimeIndex(rows["valid_at"]).as_unit("s").asi8
        first = begin - (begin - int(offset.total_seconds())) % step_s
        self.row, number = enumerate_repeats(-((first - begin - length) // step_s))
        cell = first[self.row] + number * step_s
        self.starts = pd.to_datetime(cell, unit="s", utc=True).as_unit("us")
        low = np.maximum(cell, begin[self.row])
        high = np.minimum(cell + step_s, (begin + length)[self.row])
        self._share = (high - low) / step_s
        self._is_split = (length > step_s)[self.row]
        self._clear_sky: pd.DataFrame | None = None

        # A piece leans towards the row beside it, but never towards one that arrived later.
        middle = begin + length / 2
        from_middle = (low + high) / 2 - middle[self.row]
        beside = (self.row + np.sign(from_middle).astype(int)).clip(0, max(len(rows) - 1, 0))
        apart = np.abs(middle[beside] - middle[self.row])
        arrival = pd.DatetimeIndex(rows["available_at"]).asi8
        leans = self._is_split & (apart == (length[beside] + length[self.row]) / 2)
        leans &= (series[beside] == series[self.row]) & (arrival[beside] <= arrival[self.row])
        self._beside = beside
        self._lean = np.where(leans, np.abs(from_middle) / apart.clip(min=1), 0)

    def mean(self, values: np.ndarray, cell: np.ndarray, name: str = "") -> np.ndarray:
        """The rows' values as the mean of each `cell` of pieces."""
        if not self._is_split.any():
            pieces = values[self.row]
        elif name in (*_HORIZONTAL, *_IN_PLANE):
            pieces = self._along_sun(values, self._clear_sky_of(name))
        else:
            pieces = self._between(values)
        weights = np.where(np.isnan(pieces), 0, self._share)
        covered = np.bincount(cell, weights)
        is_enough = covered.round(6) >= MIN_COVERAGE
        total = np.bincount(cell, weights * np.nan_to_num(pieces))
        return np.asarray(total / np.where(is_enough, covered, np.nan))

    def _between(self, values: np.ndarray, is_guide: np.ndarray | None = None) -> np.ndarray:
        guides = values if is_guide is None else np.where(is_guide, values, np.nan)
        own = values[self.row]
        return np.asarray(own + self._lean * np.nan_to_num(guides[self._beside] - own))

    def _along_sun(self, values: np.ndarray, clear_sky: np.ndarray) -> np.ndarray:
        """Interpolate the clear-sky index, then scale each row back to its own energy."""
        usual = self._by_row(clear_sky)
        index = values.clip(min=0) / np.where(usual > 0, usual, np.nan)
        shape = clear_sky * self._between(index, usual > _DIM_WM2)
        level = self._by_row(shape)[self.row]
        is_shaped = self._is_split & (level > 0)
        return np.asarray(
            values[self.row] * np.divide(shape, level, np.ones(len(shape)), where=is_shaped)
        )

    def _by_row(self, pieces: np.ndarray) -> np.ndarray:
        total = np.bincount(self.row, self._share * pieces)
        return np.asarray(total / np.bincount(self.row, self._share))

    def _clear_sky_of(self, name: str) -> np.ndarray:
        if self._clear_sky is None:
            pieces = {self._sites[0].id: np.arange(len(self.row))}
            if len(self._sites) > 1:
                site_ids = self._rows["site_id"].iloc[self.row]
                pieces = site_ids.groupby(site_ids.array).indices
            tables = [
                _clear_sky(site, self.starts[pieces[site.id]], self._step).set_axis(pieces[site.id])
                for site in self._sites
                if site.id in pieces
            ]
            self._clear_sky = pd.concat(tables).sort_index()
        return np.asarray(self._clear_sky[name if name in _HORIZONTAL else "poa_wm2"], dtype=float)


def _clear_sky(site: Site, starts: pd.DatetimeIndex, step: pd.Timedelta) -> pd.DataFrame:
    distinct = starts.unique()
    sky, sun = clear_sky_over(site, distinct, step, "solis"), sun_over(site, distinct, step)
    ghi = pv.clear_sky_ghi(sun["cos_zenith"].to_numpy())
    sky = sky.assign(bhi_wm2=(sky["ghi_wm2"] - sky["dhi_wm2"]).clip(lower=0))
    return sky.assign(poa_wm2=pv.plane_irradiance(pv.likely_mount(site), sun, ghi)).reindex(starts)
