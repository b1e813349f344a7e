"""How bright and how blue a frame is, as a whole and around the sun."""

import numpy as np
from PIL import Image

from solar_pipeline.features.sky.camera import Camera
from solar_pipeline.features.sky.lens import Lens, square_grid, sun_on_layer

_SIDE = 64
_PIXELS = (square_grid(_SIDE) + 1 + 1j) / 2
_PERCENTILES = (10, 50, 90)
_RINGS = {"disc": (0, 0.04), "halo": (0.04, 0.1), "around": (0.1, 0.25)}  # in frame widths
_ABOVE_SKYLINE = 0.9  # of the horizon's radius
_BURNT_OUT = 0.92

FEATURES = (
    *(f"{name}_p{level}" for name in ("brightness", "blueness") for level in _PERCENTILES),
    *(f"{name}_{ring}" for name in ("brightness", "blueness") for ring in _RINGS),
    "burnt_out_share",
    "sun_contrast",
    "texture",
)


def light_features(camera: Camera, lens: Lens, frames: np.ndarray) -> np.ndarray:
    """Shape (frames, `FEATURES`), for the frames at these positions."""
    positions, places = np.unique(frames, return_inverse=True)
    suns = lens.project(sun_on_layer(camera.site, camera.frames["taken_at"].iloc[positions]))
    is_sky = np.abs(_PIXELS - complex(lens.centre_x, lens.centre_y)) < _ABOVE_SKYLINE * lens.radius
    values = np.empty((len(positions), len(FEATURES)))
    for place, image in camera.images(positions):
        values[place] = _of_frame(image, is_sky, suns[place])
    return values[places]


def _of_frame(image: Image.Image, is_sky: np.ndarray, sun: complex) -> list[float]:
    pixels = np.asarray(image.resize((_SIDE, _SIDE)), dtype=np.float32)
    red, blue = pixels[..., 0], pixels[..., 2]
    brightness, blueness = pixels.mean(axis=2) / 255, (blue - red) / (blue + red + 1)
    from_sun = np.abs(_PIXELS - sun)
    rings = [(from_sun >= inner) & (from_sun < outer) for inner, outer in _RINGS.values()]
    bright_rings, blue_rings = (
        [values[ring].mean() if ring.any() else np.nan for ring in rings]
        for values in (brightness, blueness)
    )
    return [
        *np.percentile(brightness[is_sky], _PERCENTILES),
        *np.percentile(blueness[is_sky], _PERCENTILES),
        *bright_rings,
        *blue_rings,
        np.mean(brightness[is_sky] > _BURNT_OUT),
        # A camera sets its own exposure, so this says more of the beam than any brightness does.
        bright_rings[0] - bright_rings[-1],
        np.hypot(*np.gradient(brightness))[is_sky].mean(),
    ]
