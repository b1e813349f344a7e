"""The phi_k correlation of Baak et al. (2020), which also sees ties that are not linear."""

import numpy as np
from scipy import optimize, special, stats

_REACH = 5  # the paper bins its normal distribution over this many standard deviations each way
_NODES = 200


def phi_k(counts: np.ndarray) -> float:
    """From 0 to 1: the correlation of the binned bivariate normal with this table's chi-square.

    The chi-square that noise alone gives maps to 0, and the greatest possible one to 1.
    """
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    rows, columns = counts.shape
    noise, greatest = (rows - 1) * (columns - 1), counts.sum() * (min(rows, columns) - 1)
    if greatest <= noise:
        return 0.0
    chi_square = stats.chi2_contingency(counts, correction=False).statistic
    share = (chi_square - noise) / (greatest - noise)
    if not 0 < share < 1:
        return float(share >= 1)
    goal = share * _normal_chi_square(1, rows, columns)
    return float(
        optimize.brentq(lambda rho: _normal_chi_square(rho, rows, columns) - goal, 0, 1, xtol=1e-5)
    )


def _normal_chi_square(rho: float, rows: int, columns: int) -> float:
    """Per observation, of a normal distribution with that correlation against one with none."""
    x, y = (np.linspace(-_REACH, _REACH, bins + 1) for bins in (rows, columns))
    x_grid, y_grid = x[:, None, None], y[None, :, None]
    # What the correlation adds to the distribution function is an integral over its arcsine.
    angles = np.arcsin(rho) * (np.arange(_NODES) + 0.5) / _NODES
    distance = x_grid**2 + y_grid**2 - 2 * x_grid * y_grid * np.sin(angles)
    added = (
        np.exp(-distance / (2 * np.cos(angles) ** 2)).mean(axis=-1) * np.arcsin(rho) / (2 * np.pi)
    )
    independent = np.outer(np.diff(special.ndtr(x)), np.diff(special.ndtr(y)))
    return float((np.diff(np.diff(added, axis=0), axis=1) ** 2 / independent).sum())
