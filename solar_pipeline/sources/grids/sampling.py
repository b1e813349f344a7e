"""Reading whatever is new in a source's grids, and saying what is wrong with them."""

import os
import time
from collections.abc import Callable, Iterator

from solar_pipeline.config.grid_source import GridSource
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.config.stores import is_url
from solar_pipeline.errors import UserError
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.sources.grids.fields import Reading, listed, place_of
from solar_pipeline.sources.grids.finding import Grid, find_grids
from solar_pipeline.sources.grids.formats import read_grid
from solar_pipeline.sources.grids.points import Index, Points, SeenGrid, points_folder
from solar_pipeline.stores.secrets import without_secrets

_READER_VERSION = 1  # raise it when the same grid gives other points, to read grids again
_WAITING_BYTES = 5_000_000


def served_sites(source: GridSource, project: Project) -> list[Site]:
    """The sites that it is read at."""
    return [site for site in project.sites if source.serves(site.id)]


def sample_grids(
    source: GridSource, project: Project, progress: Callable[[], None] = lambda: None
) -> None:
    """Keep the points of each grid that is new, has changed, or was read under other settings."""
    points = Points(points_folder(project, source), source.is_forecast)
    index, places = points.index, sorted({*map(place_of, served_sites(source, project))})
    notes = index.offered, index.found, index.covered, index.filled
    reading, timed_by = (
        Reading(source, places, progress, *notes),
        (source.run_time, source.valid_time),
    )
    span = source.start, source.end
    settings = digest_of(_READER_VERSION, timed_by, span, sorted(reading.wanted), places)
    grids = find_grids(source, project, progress)
    for name in index.grids.keys() - {grid.name for grid in grids}:
        gone = index.grids[name]
        gone.is_present, gone.chunks = False, {}
        if not gone.parts:
            del index.grids[name]
    for grid in grids:
        seen = index.grids.setdefault(grid.name, SeenGrid())
        seen.is_present, seen.location = True, location_of(project, grid.location)
        if seen.parts and seen.timed_by != timed_by:  # they would stay under their wrong times
            points.drop(grid.name, points.arrivals(grid.name), project.data_dir / "forgotten")
            seen.chunks = {}
        seen.timed_by = timed_by
        is_unchanged = grid.state is not None and seen.state == grid.state
        if not (is_unchanged and (seen.settings == settings or seen.is_forgotten)):
            _sample(grid, seen, reading, settings, points)
    points.store()


def location_of(project: Project, path: str) -> str:
    """A grid's path or URL as the index has it."""
    return path if is_url(path) else os.path.relpath(path, project.file.parent)


def _sample(grid: Grid, seen: SeenGrid, reading: Reading, settings: str, points: Points) -> None:
    arrival, is_reread = time.time_ns(), seen.settings not in (None, settings)
    errors = []
    for batch in read_grid(grid, reading, seen.chunks):
        if isinstance(batch, Exception):
            errors.append(batch)
            continue
        points.add(batch, grid.name, arrival, is_reread)
        # The run may stop waiting for an object store at any time, and the next goes on from there.
        if points.waiting_bytes > _WAITING_BYTES or is_url(grid.location):
            reading.progress()
            points.store()
    # Only what is wrong with a file's bytes is sure to be wrong again at the next look.
    if any(grid.is_zarr or _is_of_the_machine(error) for error in errors):
        seen.state = None
    else:
        seen.state, seen.settings = grid.state, settings
    seen.error, seen.is_forgotten = _described(errors[0]) if errors else None, False


def _is_of_the_machine(error: Exception) -> bool:
    is_system = isinstance(error, OSError) and (error.errno or 0) > 0
    return is_system or isinstance(error, MemoryError) or isinstance(error.__context__, ImportError)


def _described(error: Exception) -> str:
    if isinstance(error, UserError):
        return str(error)
    if isinstance(error, PermissionError):
        return "it may not be read. Make it readable"
    cause = without_secrets(" ".join(str(error).split()))[:200]
    return (
        f"it is cut short or damaged ({type(error).__name__}: {cause}). If it is still being "
        "written, a later run reads it; else fetch it again or remove it"
    )


def grid_errors(source: GridSource, project: Project, index: Index) -> Iterator[UserError]:
    """What is wrong with its grids as of the last look, or missing from all of them."""
    present = [grid for grid in index.grids.values() if grid.is_present]
    by_error: dict[str, list[str]] = {}
    for grid in present:
        if grid.error:
            by_error.setdefault(grid.error, []).append(grid.location)
    for error, locations in by_error.items():
        yield UserError(f"{listed(locations, most=5)}: {error}")
    if not index.grids:
        yield UserError(
            f"{source.path}: no such file or Zarr store. Put it there, or correct `path` in "
            f"{project.file.name} (a relative path starts at that file's folder)"
        )
    for quantity, name in source.columns.items():
        if index.offered and source.variable_of(quantity) not in index.found:
            names = sorted(index.offered, key=lambda other: (name.lower() not in other, other))
            yield UserError(
                f"{source.path}: no grid has {source.variable_of(quantity)!r}, which "
                f"columns.{quantity} names. They have {listed(names)}"
            )
    sites = served_sites(source, project)
    if index.found and any(grid.parts or not grid.error for grid in present):
        outside = [site for site in sites if place_of(site) not in index.covered]
        yield from _sites_error(source, "outside the grid", outside)
    if index.filled and not any(grid.error for grid in present):
        blank = index.covered - index.filled
        masked = [site for site in sites if place_of(site) in blank]
        yield from _sites_error(source, "in a cell without values", masked)
    if unknown := set(source.sites or ()) - {site.id for site in project.sites}:
        yield UserError(f"{project.file}: `sites` names the unknown site {min(unknown)!r}")


def _sites_error(source: GridSource, fault: str, sites: list[Site]) -> Iterator[UserError]:
    if places := [f"{site.id} ({site.latitude:g}, {site.longitude:g})" for site in sites]:
        yield UserError(
            f"{source.path}: {fault}: {listed(places)}. Correct the coordinates, or list the sites "
            "that this source is for in `sites`"
        )
