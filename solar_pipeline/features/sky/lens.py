"""Where the sky lies in a frame, learnt from where the frames show the sun.

Positions are complex numbers. In a frame, x + iy runs from 0 at the top left to 1 + i at the bottom
right. On the cloud layer, north + i east is measured from the zenith in cloud heights.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from PIL import Image
from scipy import ndimage

from solar_pipeline.config.site import Site
from solar_pipeline.features.sky.camera import Camera
from solar_pipeline.solar.position import DAYLIGHT_ZENITH_DEG, sun_at

_SEARCHED_FRAMES = 600
_MIN_SIGHTINGS = 30
_MAX_MISS = 0.04  # the median distance from the fitted sun to the one seen, in frame widths


@dataclass(frozen=True)
class Lens:
    """An equidistant fisheye that points at the zenith.

    The default fills the frame, with north up and east on the left, as seen from below.
    """

    centre_x: float = 0.5
    centre_y: float = 0.5
    radius: float = 0.5  # of the horizon
    north_deg: float = 0.0  # clockwise from the top of the frame
    is_mirrored: bool = False

    def project(self, layer: np.ndarray) -> np.ndarray:
        """Where points of the cloud layer appear in the frame."""
        north = -1j * self.radius * np.exp(1j * np.radians(self.north_deg))
        return complex(self.centre_x, self.centre_y) + north * _on_dome(layer, self.is_mirrored)

    @classmethod
    def fit(cls, layer: np.ndarray, seen: np.ndarray) -> Self | None:
        """The lens that puts most of these points where they were seen, if there is one."""
        if len(seen) < _MIN_SIGHTINGS:
            return None
        fits = []
        for is_mirrored in (False, True):
            design = np.column_stack([np.ones(len(seen)), _on_dome(layer, is_mirrored)])
            kept = np.ones(len(seen), dtype=bool)
            for _ in range(8):  # a bright cloud can pass for the sun, so refit on the closer half
                centre, north = np.linalg.lstsq(design[kept], seen[kept])[0]
                miss = np.abs(design @ [centre, north] - seen)
                kept = miss <= np.median(miss)
            shape = (centre.real, centre.imag, abs(north), np.angle(1j * north, deg=True))
            x, y, radius, north_deg = map(float, shape)
            fits.append((np.median(miss), cls(x, y, radius, north_deg, is_mirrored)))
        typical_miss, lens = min(fits, key=lambda fit: fit[0])
        # A lamp or a white caption stays put, and would fit a horizon of no size.
        return lens if typical_miss <= _MAX_MISS and 0.25 < lens.radius < 1 else None


def sun_on_layer(site: Site, times: pd.Series) -> np.ndarray:
    """Where the ray to the sun crosses the cloud layer. A lower sun counts as 85 degrees."""
    sun = sun_at(site, pd.DatetimeIndex(times))
    zenith = np.radians(sun["zenith"].to_numpy().clip(max=DAYLIGHT_ZENITH_DEG))
    return np.tan(zenith) * np.exp(1j * np.radians(sun["azimuth"].to_numpy()))


def find_sun(image: Image.Image) -> complex | None:
    """The middle of the frame's one small, burnt-out patch, if it has such a patch."""
    side = 64
    brightness = np.asarray(image.convert("L").resize((side, side)))
    rows, columns = np.nonzero(ndimage.uniform_filter(brightness, 2) >= 235)
    points = (columns + 1j * rows) / side  # the even filter has moved them by half a pixel
    return complex(points.mean()) if len(points) >= 2 and points.std() < 0.06 else None


def calibrate(camera: Camera, positions: np.ndarray) -> Lens | None:
    """The lens that fits the sun in a spread of these frames."""
    positions = np.unique(positions)
    positions = positions[:: max(1, len(positions) // _SEARCHED_FRAMES)]
    seen = np.full(len(positions), np.nan, dtype=complex)
    for place, image in camera.images(positions):
        seen[place] = find_sun(image) or np.nan
    layer = sun_on_layer(camera.site, camera.frames["taken_at"].iloc[positions])
    is_clear = ~np.isnan(seen) & (np.abs(layer) < np.tan(np.radians(80)))
    return Lens.fit(layer[is_clear], seen[is_clear])


def sample(pixels: np.ndarray, points: np.ndarray) -> np.ndarray:
    """A square, single-channel image's values at points of the frame, interpolated."""
    at = np.array([points.imag, points.real]) * len(pixels) - 0.5
    return ndimage.map_coordinates(pixels, at, order=1, mode="nearest")


def square_grid(side: int) -> np.ndarray:
    """The middles of a square's cells, from -1 - i to 1 + i."""
    steps = (np.arange(side) + 0.5) * 2 / side - 1
    return steps[None, :] + 1j * steps[:, None]


def _on_dome(layer: np.ndarray, is_mirrored: bool) -> np.ndarray:
    bearing = np.angle(layer) if is_mirrored else -np.angle(layer)
    return np.arctan(np.abs(layer)) / (np.pi / 2) * np.exp(1j * bearing)
