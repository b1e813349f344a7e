"""Which plants are near enough to share their weather."""

import functools

import numpy as np

from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.site import Site

_NEIGHBOURS = 6
_NEIGHBOURHOOD_KM = 400.0
_EARTH_RADIUS_KM = 6371.0


class Neighbours:
    """A project's plants by distance."""

    def __init__(self, project: ProjectSettings) -> None:
        self._plants = sorted(project.plants, key=lambda plant: plant.id)
        self._ids = np.array([plant.id for plant in self._plants])
        self._places = np.radians([(plant.latitude, plant.longitude) for plant in self._plants]).T
        self.of = functools.cache(self._nearest)

    def _nearest(self, site: Site) -> list[Site]:
        """The plant itself, and then the nearest others."""
        latitude, longitude = self._places
        north, east = np.radians([site.latitude, site.longitude])
        cosine = np.sin(latitude) * np.sin(north)
        cosine += np.cos(latitude) * np.cos(north) * np.cos(longitude - east)
        distance = _EARTH_RADIUS_KM * np.arccos(cosine.clip(-1, 1))
        distance[self._ids == site.id] = -1
        nearest = np.argsort(distance, kind="stable")[: _NEIGHBOURS + 1]
        return [self._plants[index] for index in nearest if distance[index] <= _NEIGHBOURHOOD_KM]
