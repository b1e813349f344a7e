"""Cloud fraction, cover near the sun and cloud motion: what a frame says without a network."""

from datetime import timedelta

import numpy as np
import pandas as pd
from PIL import Image
from scipy import fft, ndimage

from solar_pipeline.features.sky.camera import Camera, seconds
from solar_pipeline.features.sky.lens import Lens, sample, square_grid, sun_on_layer

_SIDE = 48  # cells across the map of the cloud layer
_REACH = 3.5  # its half-width in cloud heights: down to 16 degrees above the horizon
_GRID = square_grid(_SIDE) * _REACH
_IN_VIEW = np.abs(_GRID) < _REACH
_TAPER = np.cos(np.pi / 2 * np.abs(_GRID) / _REACH) * _IN_VIEW
_SOLID_ANGLE = _IN_VIEW * (1 + np.abs(_GRID) ** 2) ** -1.5
_MOTION_STEP = timedelta(minutes=2)
_RING = np.append(0, np.exp(2j * np.pi * np.arange(8) / 8))
_RADII = {"close": 0.15, "wide": 0.6}  # in cloud heights
# Where the sun's cloud is now, as shares of the way the measured motion would carry it.
_SHARES = {"sun": 0.0, "halfway": 0.5, "arriving": 1.0, "beyond": 1.4}
_ROWS_AT_ONCE = 1024

FEATURES = (
    "cloud_fraction",
    "cloud_fraction_change",
    "cloud_speed",
    "cloud_northward",
    "cloud_eastward",
    "cloud_motion_match",
    "arriving_distance",
    *(f"cover_{place}_{width}" for place in _SHARES for width in _RADII),
)


def cloudiness(image: Image.Image) -> np.ndarray:
    """From 0 for a blue pixel to 1 for a grey or white one, by its blue-to-red contrast."""
    pixels = np.asarray(image, dtype=np.float32)
    red, blue = pixels[..., 0], pixels[..., 2]
    return np.clip((0.2 - (blue - red) / (blue + red + 1)) / 0.18, 0, 1)


def motion(maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shift per step in cloud heights, and how well it matches, from (rows, 3, side, side).

    The maps come newest first. Their differences are compared rather than the maps themselves,
    because glare, dirt and the horizon stand still and would pull the shift to zero.
    """
    newer, older = (maps[:, 0] - maps[:, 1]) * _TAPER, (maps[:, 1] - maps[:, 2]) * _TAPER
    match = fft.irfft2(fft.rfft2(newer) * fft.rfft2(older).conj())
    rows = np.arange(len(maps))
    y, x = np.unravel_index(match.reshape(len(maps), -1).argmax(axis=1), (_SIDE, _SIDE))
    peak = match[rows, y, x]

    def refined(cell: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        vertex = (after - before) / (2 * (2 * peak - before - after) + 1e-9)
        return (cell + _SIDE // 2) % _SIDE - _SIDE // 2 + vertex

    across = refined(x, match[rows, y, x - 1], match[rows, y, (x + 1) % _SIDE])
    down = refined(y, match[rows, y - 1, x], match[rows, (y + 1) % _SIDE, x])
    energy = np.sqrt(np.square(newer).sum(axis=(1, 2)) * np.square(older).sum(axis=(1, 2)))
    return (across + 1j * down) * 2 * _REACH / _SIDE, peak / (energy + 1e-6)


def cloud_features(camera: Camera, lens: Lens, rows: pd.DataFrame) -> np.ndarray:
    """Shape (rows, `FEATURES`) for samples of the camera's site that have frames."""
    # A shorter step than the camera's own would compare a frame with itself.
    step = max(_MOTION_STEP, camera.source.lookback / camera.source.min_frames)
    frames = camera.history(rows["issued_at"], 3, step)
    sun = sun_on_layer(camera.site, rows["valid_at"])
    lead_min = (seconds(rows["valid_at"]) - camera.taken_s[frames[:, 0]]) / 60
    parts = [slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(rows), _ROWS_AT_ONCE)]
    return np.vstack([_features(camera, lens, frames[p], sun[p], lead_min[p]) for p in parts])


def _features(
    camera: Camera, lens: Lens, frames: np.ndarray, sun: np.ndarray, lead_min: np.ndarray
) -> np.ndarray:
    positions, places = np.unique(frames, return_inverse=True)
    in_frame = lens.project(_GRID)
    unique = np.empty((len(positions), _SIDE, _SIDE), dtype=np.float32)
    for place, image in camera.images(positions):
        unique[place] = sample(cloudiness(image), in_frame)
    maps = unique[places.reshape(frames.shape)]

    shift, match = motion(maps)
    step_min = (camera.taken_s[frames[:, 0]] - camera.taken_s[frames[:, 2]]) / 120
    velocity = np.divide(shift, step_min, out=np.zeros_like(shift), where=step_min > 0)
    fraction = (maps * _SOLID_ANGLE).sum(axis=(2, 3)) / _SOLID_ANGLE.sum()
    travel = velocity * lead_min
    return np.column_stack(
        [
            fraction[:, 0],
            fraction[:, 0] - fraction[:, 2],
            np.abs(velocity),
            velocity.real,
            velocity.imag,
            match,
            np.abs(sun - travel),
            *(
                _cover(maps[:, 0], sun - share * travel, radius)
                for share in _SHARES.values()
                for radius in _RADII.values()
            ),
        ]
    )


def _cover(maps: np.ndarray, centres: np.ndarray, radius: float) -> np.ndarray:
    """Mean cloudiness around each map's point. One out of view takes the edge in its direction."""
    points = centres[:, None] + radius * _RING
    points /= np.maximum(1, np.abs(points) / _REACH)
    cells = (points / _REACH + 1 + 1j) * _SIDE / 2 - (0.5 + 0.5j)
    rows = np.broadcast_to(np.arange(len(maps))[:, None], cells.shape)
    values = ndimage.map_coordinates(maps, [rows, cells.imag, cells.real], order=1, mode="nearest")
    return values.mean(axis=1)
