"""Whether the sky is clear, judged from GHI alone.

The tests follow the idea of Reno and Hansen (2016): close to the clear-sky curve, and as smooth.
pvlib's `detect_clearsky` cannot serve, as it looks ahead and refuses gaps and hourly data.
"""

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from solar_pipeline.solar.grid import HOUR

_WINDOW = pd.Timedelta(minutes=10)
_MAX_JUMP_WM2 = 8.0  # between minutes; it grows with the square root of the step


def clear_so_far(ghi: np.ndarray, clear_sky: np.ndarray, step: pd.Timedelta) -> np.ndarray:
    """Whether the window that ends with each interval was clear. It never looks ahead."""
    excess = ghi - clear_sky
    # Loose enough for any of the clear-sky models, so that it does not favour one.
    passes = (excess > -0.2 * clear_sky) & (excess < 0.2 * clear_sky + 40) & (clear_sky > 0)
    if step <= HOUR:
        jump = np.abs(np.diff(excess, prepend=np.nan))
        passes &= jump < _MAX_JUMP_WM2 * np.sqrt(step / pd.Timedelta(minutes=1))
    size = _window_size(step)
    return ~maximum_filter1d(~passes, size, mode="constant", cval=1, origin=(size - 1) // 2)


def clear_in_hindsight(ghi: np.ndarray, clear_sky: np.ndarray, step: pd.Timedelta) -> np.ndarray:
    """Whether each interval lies in any clear window. It looks ahead, so it only splits scores."""
    size = _window_size(step)
    ends_clear = clear_so_far(ghi, clear_sky, step)
    return maximum_filter1d(ends_clear, size, mode="constant", origin=-(size // 2))


def _window_size(step: pd.Timedelta) -> int:
    return max(_WINDOW // step, 2 if step < HOUR else 1)
