"""Dropping a wrong grid's points."""

from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from solar_pipeline.config.grid_source import GridSource
from solar_pipeline.config.project import Project
from solar_pipeline.config.stores import is_url
from solar_pipeline.errors import UserError
from solar_pipeline.sources.grids.points import Points, points_folder
from solar_pipeline.sources.grids.sampling import location_of


@dataclass(frozen=True)
class KeptGrid:
    """Some of the deliveries of one name in one source."""

    folder: Path
    source: GridSource
    name: str
    dropped: list[int]
    remaining: int

    def drop(self, copies: Path, is_newest: bool) -> int:
        """Returns how many of the grid's deliveries are left. The next look updates the rows."""
        with FileLock(self.folder / ".lock"):
            points = Points(self.folder, self.source.is_forecast)
            points.drop(self.name, self.dropped, copies)
            points.index.grids[self.name].is_forgotten |= is_newest
            points.store()
        return self.remaining


def find_kept_grids(project: Project, path: Path, earlier: bool) -> list[KeptGrid]:
    """What a grid delivered last, or with `earlier` before that. Empty if the path is no grid's."""
    url = str(path).replace(":/", "://", 1)  # as a path, it has lost one of its two slashes
    typed = url if is_url(url) else location_of(project, str(path.absolute()))
    sources = [source for source in project.sources if isinstance(source, GridSource)]
    known = [
        (source, points, name, grid.location)
        for source in sources
        for points in [Points(points_folder(project, source), source.is_forecast)]
        for name, grid in points.index.grids.items()
    ]
    matches = [one for one in known if one[-1] == typed] or [
        one for one in known if f"/{one[-1]}".endswith(f"/{path.as_posix()}")
    ]
    if len(places := sorted({one[-1] for one in matches})) > 1:
        raise UserError(f"{path} could be {' or '.join(places)}; give more of its path")
    found = []
    for source, points, name, _ in matches:
        arrivals = points.arrivals(name)
        if dropped := arrivals[:-1] if earlier else arrivals[-1:]:
            folder = points_folder(project, source)
            found.append(KeptGrid(folder, source, name, dropped, len(arrivals) - len(dropped)))
    if matches and not found:
        raise UserError(f"{path}: the lake holds no {'earlier ' if earlier else ''}points of it")
    return found
