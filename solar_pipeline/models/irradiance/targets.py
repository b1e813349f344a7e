"""The three quantities that a model can learn in place of GHI itself."""

from typing import Literal

import numpy as np
import pandas as pd

Target = Literal["ghi", "clear_sky_index", "persistence_residual"]

_MAX_SMOOTHING_MINUTES = 30
_MIN_SCALE_WM2 = 20.0  # keeps twilight's ratios in the range of the day's


def encode(samples: pd.DataFrame, target: Target) -> np.ndarray:
    """`actual` as the target. The residual is that of smart persistence, over the clear sky."""
    offset, scale = _offset_and_scale(samples, target)
    return (samples["actual"].to_numpy(float) - offset) / scale


def decode(values: np.ndarray, samples: pd.DataFrame, target: Target) -> np.ndarray:
    """Predictions of the target, shape (rows,) or (rows, quantiles), as GHI in W/m2."""
    offset, scale = _offset_and_scale(samples, target)
    return (values.T * scale + offset).T


def loss_weights(samples: pd.DataFrame, target: Target, loss: str) -> np.ndarray:
    """Row weights that make the loss on the target equal the loss in W/m2."""
    return _offset_and_scale(samples, target)[1] ** (2 if loss == "l2" else 1)


def smoothed(samples: pd.DataFrame) -> pd.DataFrame:
    """Training rows whose `actual` follows the mean clear-sky index of the targets around it.

    The window is as wide as the horizon, up to half an hour. It leaves the expected value nearly
    as it was and takes out noise, but it would distort a median.
    """
    index = encode(samples, "clear_sky_index")
    times = pd.DatetimeIndex(samples["valid_at"])
    for (_, horizon), rows in samples.groupby(["site_id", "horizon_minutes"]).indices.items():
        rows = rows[np.argsort(times.asi8[rows], kind="stable")]
        window = f"{min(horizon, _MAX_SMOOTHING_MINUTES)}min"
        near = pd.Series(index[rows], times[rows]).rolling(window, center=True, closed="neither")
        index[rows] = np.where(np.isnan(index[rows]), np.nan, near.mean())
    return samples.assign(actual=decode(index, samples, "clear_sky_index"))


def _offset_and_scale(samples: pd.DataFrame, target: Target) -> tuple[np.ndarray, np.ndarray]:
    zero = np.zeros(len(samples))
    if target == "ghi":
        return zero, zero + 1
    scale = samples["target_clear_sky_wm2"].to_numpy(float).clip(min=_MIN_SCALE_WM2)
    if target == "clear_sky_index":
        return zero, scale
    return samples["persistence_wm2"].to_numpy(float), scale
