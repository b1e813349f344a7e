"""Sites in batches: the unit in which a fleet is stored, and handed to workers."""

import math

from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site

_BATCH_SITES = 64


def site_batches(project: Project) -> dict[str, list[str]]:
    """Site ids by batch name. Neighbours tend to share a batch, as they read each other's data."""
    sites = list(project.sites)
    batches = _split(sites, math.ceil(len(sites) / _BATCH_SITES))
    return {str(n): sorted(site.id for site in batch) for n, batch in enumerate(batches)}


def _split(sites: list[Site], count: int) -> list[list[Site]]:
    """Cut the sites in two across their longer extent, until there are `count` parts."""
    if count == 1:
        return [sites]
    latitudes, longitudes = [s.latitude for s in sites], [s.longitude for s in sites]
    is_tall = max(latitudes) - min(latitudes) > max(longitudes) - min(longitudes)
    sites = sorted(sites, key=lambda site: (site.latitude if is_tall else site.longitude, site.id))
    half = count // 2
    cut = len(sites) * half // count
    return _split(sites[:cut], half) + _split(sites[cut:], count - half)
