"""Which sites the nowcast serves, and their rows."""

from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.config.nowcast import NowcastSettings
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.site import Site
from solar_pipeline.errors import UserError

_NO_ROWS = pd.DataFrame(
    {
        "valid_at": pd.DatetimeIndex([], dtype="datetime64[us, UTC]"),
        "available_at": pd.DatetimeIndex([], dtype="datetime64[us, UTC]"),
        "step_s": np.empty(0),
        "ghi_wm2": np.empty(0),
    }
)


def nowcast_settings(project: ProjectSettings) -> NowcastSettings:
    """The project's `[nowcast]` section, or the defaults."""
    return project.nowcast or NowcastSettings()


def stations(inputs: Inputs) -> list[tuple[Site, pd.DataFrame]]:
    """Each station with its rows, in order of id.

    Unless `sites` names them, stations are the sites that measure GHI. Plants count only where no
    site without a capacity does.
    """
    project = inputs.project
    named = nowcast_settings(project).sites
    sites = sorted(project.sites, key=lambda site: site.id)
    found = [
        (site, _rows_of(inputs.station, site)) for site in sites if site.id in (named or [site.id])
    ]
    if named:
        return found
    found = [pair for pair in found if pair[1]["ghi_wm2"].notna().any()] or found
    return [pair for pair in found if pair[0].capacity_mw is None] or found


def can_fill(step_s: ArrayLike, resolution: timedelta) -> np.ndarray:
    """Whether readings of these lengths can make up intervals of the resolution, or hours."""
    seconds, whole = np.asarray(step_s, dtype=float), min(resolution.total_seconds(), 3600)
    return (whole % seconds == 0) | (4 * seconds <= whole)


def nearest_resolution(step_s: float, wanted: timedelta) -> timedelta | None:
    """The finest resolution from `wanted` up that readings of this length can fill."""
    steps = [wanted, *(timedelta(minutes=count) for count in range(1, 61) if 60 % count == 0)]
    return next((step for step in steps if step >= wanted and can_fill(step_s, step)), None)


def within_resolution(project: ProjectSettings, site: Site, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that can fill the project's resolution. It is an error if no GHI is among them."""
    resolution = nowcast_settings(project).resolution
    fits = can_fill(rows["step_s"], resolution)
    if fits.all():
        return rows
    has_ghi = rows["ghi_wm2"].notna().to_numpy()
    if has_ghi.any() and not (has_ghi & fits).any():
        step_s = float(rows["step_s"][has_ghi].min())
        fix = "the nowcast needs readings at a step that divides an hour"
        if nearest := nearest_resolution(step_s, resolution):
            fix = (
                f'set resolution = "{nearest.seconds // 60}min" under [nowcast], '
                "and `horizons` to multiples of it"
            )
        raise UserError(f"{project.origin}: {site.id} reports GHI every {step_s / 60:g} min; {fix}")
    return rows[fits]


def between(rows: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """The rows that start in this span, found by bisection."""
    times = rows["valid_at"].array
    return rows.iloc[
        times.searchsorted(first.floor("s")) : times.searchsorted(last.floor("s"), "right")
    ]


def _rows_of(station: pd.DataFrame, site: Site) -> pd.DataFrame:
    """A slice rather than a filtered copy, which a live issue has no time for."""
    if station.empty or "ghi_wm2" not in station:
        return _NO_ROWS
    is_here = (station["site_id"] == site.id).to_numpy(bool)
    first = int(is_here.argmax())
    return station.iloc[first : first + np.count_nonzero(is_here)]
