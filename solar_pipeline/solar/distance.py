"""How far a grid point or a station is from a site."""

import numpy as np
from numpy.typing import ArrayLike

from solar_pipeline.config.site import Site

NEAR_KM = 80  # from the centre to the corner of a one-degree cell
_KM_PER_DEG = 111.2


def km_from(site: Site, latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    """On a flat map around the site, which is exact enough for what is near."""
    east = (np.subtract(longitude, site.longitude) + 180) % 360 - 180
    north = np.subtract(latitude, site.latitude)
    return np.asarray(_KM_PER_DEG * np.hypot(north, east * np.cos(np.radians(site.latitude))))
