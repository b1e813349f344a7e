"""`kind = "grid"`. Its raw files are not the grids, but the notes that `points` describes."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from filelock import FileLock

from solar_pipeline.config.grid_source import GridSource
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import Role
from solar_pipeline.config.stores import is_url
from solar_pipeline.errors import UserError
from solar_pipeline.lake.atomic import read_json
from solar_pipeline.solar.distance import km_from
from solar_pipeline.sources.base import RawFile, Window
from solar_pipeline.sources.grids.fields import coordinates_of, listed, places_in, refuse_layers
from solar_pipeline.sources.grids.finding import member_in
from solar_pipeline.sources.grids.points import day_of, points_folder, read_index, read_points
from solar_pipeline.sources.grids.rows import NoEarlierStepError, site_rows
from solar_pipeline.sources.grids.sampling import grid_errors, sample_grids, served_sites

_SAME_PLACE_KM = 2  # so that a site whose coordinates are corrected keeps its history


def fetch(source: GridSource, project: Project, window: Window) -> Iterator[RawFile | UserError]:
    """A file for each run, or each day of observations. An object store has been polled before."""
    folder = points_folder(project, source)
    if not is_url(source.path):
        with FileLock(folder / ".lock"):
            sample_grids(source, project)
    yield from grid_errors(source, project, read_index(folder))
    yield from (RawFile(path, path.stem) for path in sorted(folder.glob("*-*.json")))


def parse(source: GridSource, project: Project, raw: RawFile) -> dict[Role, pd.DataFrame]:
    """The rows of a part, from the points that had arrived when `raw` was written."""
    folder = points_folder(project, source)
    wanted = {source.variable_of(quantity): quantity for quantity in source.columns}
    own = read_points(folder, raw.name)
    own = own[(own["arrival"] <= read_json(raw.path)["arrival"]) & own["variable"].isin(wanted)]
    if own.empty:
        return {}
    points = own if source.is_forecast else _with_the_eve(folder, own, wanted)
    members = {name: member_in(source, name) for name in points["file"].unique()}
    points = points.assign(member=points["file"].map(members) + "/" + points["member"])
    sites, points = _by_site(served_sites(source, project), points)
    if not sites:
        return {}
    try:
        if len(members) > 1:
            refuse_layers(points, wanted)
        if len(members) > 1 and source.is_forecast:
            _refuse_unnamed_members(points, len(sites))
        rows = site_rows(source, sites, points)
    except UserError as error:
        grids = read_index(folder).grids
        named = [grids[name] for name in own["file"].unique() if name in grids]
        if isinstance(error, NoEarlierStepError) and not any(grid.is_present for grid in named):
            return {}  # the stray file has been removed
        raise UserError(f"{listed([grid.location for grid in named], most=3)}: {error}") from None
    rows = rows[rows["end"] > own["end"].min() - 30]  # a scan's time is rounded to the minute
    begins, ends = rows.pop("begin"), rows.pop("end")
    rows = rows.assign(valid_at=_utc(begins), step_s=ends - begins)
    if source.is_forecast:
        rows["issued_at"] = _utc(pd.Series(own["issued"].iloc[0], rows.index))
    rows["available_at"] = rows.get("issued_at", _utc(ends)) + source.delay
    return {source.role: rows.reset_index(drop=True)}


def _with_the_eve(folder: Path, own: pd.DataFrame, wanted: dict[str, str]) -> pd.DataFrame:
    """A day's first interval begins at the last time of the day before."""
    first = int(own["end"].min())
    eve = read_points(folder, day_of(first - 86400))
    eve = eve[eve["variable"].isin(wanted) & (eve["end"] >= first - 86400)]
    return pd.concat([eve, own], ignore_index=True) if len(eve) else own


def _by_site(sites: list[Site], points: pd.DataFrame) -> tuple[list[Site], pd.DataFrame]:
    """The sites that have points, and the points with a column for each by its number."""
    kept = points[places_in(points)].dropna(axis="columns", how="all")
    latitudes, longitudes = coordinates_of(list(kept.columns)).T
    distances = np.array([km_from(site, latitudes, longitudes) for site in sites])
    if not distances.size:
        return [], points
    has_points = distances.min(axis=1) <= _SAME_PLACE_KM
    values = pd.DataFrame(kept.to_numpy()[:, distances.argmin(axis=1)[has_points]], points.index)
    found = [site for site, has in zip(sites, has_points, strict=True) if has]
    return found, pd.concat([points.drop(columns=places_in(points)), values], axis=1)


def _refuse_unnamed_members(points: pd.DataFrame, site_count: int) -> None:
    """Taken for corrections of each other, only the last of them would count."""
    keys = ["variable", "member", "start", "end"]
    if (points.groupby(keys)["file"].nunique() < 2).all():
        return
    newest = points.groupby([*keys, "file"])[list(range(site_count))].last().groupby(keys)
    if not np.allclose(newest.min(), newest.max(), rtol=1e-3, equal_nan=True):
        raise UserError(
            "they give different values for the same run and time. If they are an ensemble's, "
            'write {member} in `path` where their names differ, like "gefs_{member}_*.nc". If one '
            "corrects another, `forget` the wrong one"
        )


def _utc(seconds: pd.Series) -> pd.Series:
    return pd.to_datetime(seconds, unit="s", utc=True).dt.as_unit("us")
