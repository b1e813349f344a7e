"""Column scaling that ignores missing values and stores as JSON."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

Method = Literal["standard", "range"]


@dataclass(frozen=True)
class Scaler:
    """`(values - center) / scale` along the last axis. A flat array counts as one column."""

    center: np.ndarray
    scale: np.ndarray

    @classmethod
    def fit(cls, values: ArrayLike, method: Method = "standard") -> Self:
        """By mean and deviation, or by minimum and range.

        A constant or empty column gets a scale of one.
        """
        array = np.asarray(values)
        columns = array.reshape(-1, array.shape[-1]).T if array.ndim > 1 else [array]
        pairs = np.array([_center_and_scale(column, method) for column in columns])
        center, scale = pairs.reshape(-1, 2).T
        return cls(center, np.where(scale > 1e-7 * np.maximum(np.abs(center), 1e-3), scale, 1.0))

    def transform(self, values: ArrayLike, fill: float = np.nan) -> np.ndarray:
        """Scaled float32 values, with `fill` for those missing."""
        scaled = np.asarray(values, dtype=np.float32) - self.center.astype(np.float32)
        scaled /= self.scale.astype(np.float32)
        scaled[~np.isfinite(scaled)] = fill
        return scaled

    def inverse(self, scaled: ArrayLike) -> np.ndarray:
        """Values in their own unit again."""
        values: np.ndarray = np.asarray(scaled, dtype=float) * self.scale + self.center
        return values

    def state(self) -> dict[str, list[float]]:
        """What `from_state` needs, as plain lists."""
        return {"center": self.center.tolist(), "scale": self.scale.tolist()}

    @classmethod
    def from_state(cls, state: dict[str, list[float]]) -> Self:
        """The scaler that gave this `state`."""
        return cls(np.array(state["center"]), np.array(state["scale"]))


def _center_and_scale(column: np.ndarray, method: Method) -> tuple[float, float]:
    known = column[np.isfinite(column)].astype(float)
    if not known.size:
        return 0.0, 1.0
    if method == "range":
        return known.min(), np.ptp(known)
    return known.mean(), known.std()
