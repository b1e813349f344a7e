"""Which sites a provider's file is for."""

import logging
from collections.abc import Sequence

from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import Source
from solar_pipeline.errors import UserError
from solar_pipeline.solar.distance import NEAR_KM, km_from
from solar_pipeline.sources.base import RawFile

logger = logging.getLogger(__name__)


def served_sites(source: Source, project: Project) -> list[Site]:
    """The source's site, or all of them."""
    return [site for site in project.sites if source.site in (None, site.id)]


def station_id(source: Source, project: Project, site_id: str | None) -> str:
    """The one site of a source whose files do not say where they were measured."""
    if site_id is None and len(project.sites) > 1:
        raise UserError(
            f"{project.file}: a {source.kind} source is one station, and the project has several "
            "sites. Set the source's `site`"
        )
    return site_id or project.sites[0].id


def match_points(
    project: Project, raw: RawFile, points: Sequence[tuple[float, float]]
) -> dict[str, int]:
    """For each site that the file serves, the index of its nearest (latitude, longitude)."""
    matches = {}
    for site in project.sites:
        distance, index = min(
            (float(km_from(site, *point)), index) for index, point in enumerate(points)
        )
        if site.id == raw.site_id and distance > NEAR_KM:
            logger.warning("%s is for a place %.0f km from site %r", raw.path, distance, site.id)
        if site.id == raw.site_id or (raw.site_id is None and distance <= NEAR_KM):
            matches[site.id] = index
    if not matches:
        raise UserError(
            f"{raw.path}: it is for {points[0][0]}, {points[0][1]}, and no site is within "
            f"{NEAR_KM} km. Check the sites' coordinates, or set the source's `site`"
        )
    return matches
