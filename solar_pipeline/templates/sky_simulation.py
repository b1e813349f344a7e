"""Simulated skies: one layer of drifting cloud, seen by a fisheye camera and a pyranometer.

The clouds cause the GHI, so a model that reads them well must beat one that does not. Real skies
have several layers, depth, rain and lens flare: a gain here says nothing of the gain there.
"""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image
from scipy import fft, ndimage

from solar_pipeline.config.site import Site
from solar_pipeline.features.sky.lens import Lens, square_grid, sun_on_layer
from solar_pipeline.solar.clear_sky import clear_sky_over
from solar_pipeline.solar.grid import MINUTE

_SIDE_PX = 64
_CELLS, _CELL_SIZE = 512, 0.125  # the layer repeats after 64 cloud heights
_CLOUD_SIZE = 0.55  # in cloud heights
_RENEWAL_MIN = 90  # the pattern becomes an unrelated one in this time
_BLUE, _GREY = np.array([70, 115, 180]), np.array([185, 185, 188])


@dataclass(frozen=True)
class CloudLayer:
    """A day's clouds. `wind` is north + i east, in cloud heights a minute."""

    patterns: np.ndarray
    wind: complex
    threshold: float

    @classmethod
    def random(cls, generator: np.random.Generator) -> "CloudLayer":
        """Broken cloud in a westerly: 4 to 7 m/s if the layer is 3 km up."""
        noise = fft.fft2(generator.normal(size=(2, _CELLS, _CELLS)))
        width = _CLOUD_SIZE / _CELL_SIZE
        patterns = fft.ifft2(ndimage.fourier_gaussian(noise, (0, width, width))).real
        bearing = np.radians(generator.normal(90, 20))
        wind = generator.uniform(0.08, 0.14) * np.exp(1j * bearing)
        return cls(patterns / patterns.std(), complex(wind), generator.uniform(-0.5, 0.9))

    def opacity(self, points: np.ndarray, minute: float) -> np.ndarray:
        """From 0 to 1, at points of the layer."""
        cells = (points - self.wind * minute) / _CELL_SIZE
        first, second = (
            ndimage.map_coordinates(pattern, [cells.real, cells.imag], order=1, mode="grid-wrap")
            for pattern in self.patterns
        )
        phase = np.pi / 2 * minute / _RENEWAL_MIN
        depth = first * np.cos(phase) + second * np.sin(phase) - self.threshold
        return np.clip(0.5 + 1.5 * depth, 0, 1)


def simulate_camera(
    site: Site,
    starts: pd.DatetimeIndex,
    folder: Path,
    seed: int = 0,
    every: int = 1,
    names_late_s: int = 0,
) -> pd.DataFrame:
    """Write a frame `every` so many of these minutes; return each minute's `valid_at` and GHI.

    The files' modification times are right. The times in their names are `names_late_s` later.
    """
    generator = np.random.default_rng(seed)
    clear = clear_sky_over(site, starts, MINUTE)
    sun = sun_on_layer(site, starts.to_series())
    in_frame = (square_grid(_SIDE_PX) + 1 + 1j) / 2
    dome = np.conj((in_frame - (0.5 + 0.5j)) / -0.5j)  # the default lens, inverted
    in_view = np.abs(dome) < 1
    layer = np.tan(np.abs(dome).clip(max=0.95) * np.pi / 2) * np.exp(1j * np.angle(dome))
    overhead = layer[::8, ::8][in_view[::8, ::8]]

    days = starts.tz_convert(site.timezone).date
    shade, cover = np.empty(len(starts)), np.empty(len(starts))
    for day in dict.fromkeys(days):
        clouds = CloudLayer.random(generator)
        (folder / str(day)).mkdir(parents=True, exist_ok=True)
        for row in np.flatnonzero(days == day):
            minute = (starts[row] - starts[0]) / MINUTE
            above = clouds.opacity(np.append(sun[row], overhead), minute + 0.5)
            shade[row], cover[row] = above[0], above[1:].mean()
            if row % every:
                continue
            opacity = clouds.opacity(layer, minute)
            glare = np.exp(-np.square(np.abs(in_frame - Lens().project(sun[row])) / 0.05))
            pixels = _BLUE + opacity[..., None] * (_GREY - _BLUE)
            pixels += (400 * glare * (1 - 0.9 * opacity))[..., None]
            pixels += generator.normal(0, 2, pixels.shape)
            pixels = (pixels * in_view[..., None]).clip(0, 255).astype(np.uint8)
            named_at = starts[row] + pd.Timedelta(seconds=names_late_s)
            path = folder / str(day) / f"{named_at:%Y%m%d_%H%M%S}.jpg"
            Image.fromarray(pixels).save(path, quality=92)
            os.utime(path, (starts[row].timestamp(),) * 2)

    beam = (clear["ghi_wm2"] - clear["dhi_wm2"]).to_numpy()
    ghi = beam * (1 - 0.9 * shade + 0.2 * cover) + clear["dhi_wm2"].to_numpy()
    noise = generator.normal(1, 0.01, len(starts))
    return pd.DataFrame({"valid_at": starts, "ghi_wm2": ghi * noise})
