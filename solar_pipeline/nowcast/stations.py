"""Which sites the nowcast serves, and their rows."""

import numpy as np
import pandas as pd

from solar_pipeline.config.nowcast import NowcastSettings
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.inputs import Inputs

_NO_ROWS = pd.DataFrame(
    {
        "valid_at": pd.DatetimeIndex([], dtype="datetime64[us, UTC]"),
        "available_at": pd.DatetimeIndex([], dtype="datetime64[us, UTC]"),
        "step_s": np.empty(0),
        "ghi_wm2": np.empty(0),
    }
)


def nowcast_settings(project: Project) -> NowcastSettings:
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


def within_resolution(project: Project, site: Site, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that are no longer than the resolution, nor than an hour."""
    limit_s = min(nowcast_settings(project).resolution.total_seconds(), 3600)
    is_fine = rows["step_s"].to_numpy(float) <= limit_s
    if is_fine.all():
        return rows
    has_ghi = rows["ghi_wm2"].notna().to_numpy()
    if has_ghi.any() and not (has_ghi & is_fine).any():
        minutes = rows["step_s"][has_ghi].min() / 60
        fix = (
            f'set resolution = "{minutes:g}min" under [nowcast], and `horizons` to multiples of it'
            if minutes <= 60
            else "the nowcast needs readings at least every hour"
        )
        raise UserError(f"{project.file}: {site.id} reports GHI every {minutes:g} minutes; {fix}")
    return rows[is_fine]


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
