"""The cell of a grid that each place lies in."""

import numpy as np

from solar_pipeline.solar.distance import NEAR_KM

_EARTH_KM = 6371
_LONE_REACH = NEAR_KM / _EARTH_KM  # in radians, around a point whose cell has no known size
_AXIS_REACH = 0.6  # of the spacing: half a cell, and some room for a grid that is stretched
_CELL_REACH = 0.8  # likewise, to the corner of a cell


def on_axes(
    latitudes: np.ndarray, longitudes: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For a regular grid: shape (2, places) of rows and columns, and which places it covers."""
    row, has_row = _on_axis(latitudes, places[:, 0])
    column, has_column = _on_axis(longitudes, places[:, 1])
    return np.array([row, column]), has_row & has_column


def among_points(
    latitudes: np.ndarray, longitudes: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same for coordinates of each cell, in any one shape: (its dimensions, places)."""
    from scipy.spatial import KDTree

    # A satellite's disc has no coordinates in its corners.
    on_earth = np.flatnonzero((np.abs(latitudes) <= 90) & (np.abs(longitudes) <= 720))
    points = _on_sphere(latitudes.ravel()[on_earth], longitudes.ravel()[on_earth])
    tree = KDTree(points, leafsize=256, balanced_tree=False, compact_nodes=False)
    distance, nearest = tree.query(_on_sphere(*places.T))
    spacing = tree.query(points[nearest], k=4)[0][:, -1]
    reach = np.where(np.isfinite(spacing), _CELL_REACH * spacing, _LONE_REACH)
    return np.array(np.unravel_index(on_earth[nearest], latitudes.shape)), distance <= reach


def _on_axis(axis: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    apart = _short_way(axis.astype(float) - wanted[:, None])
    nearest = np.abs(apart - 1e-9).argmin(axis=1)  # of two as near, the higher, as in xarray
    gaps = np.pad(np.abs(_short_way(np.diff(axis.astype(float)))), 1, constant_values=np.inf)
    spacing = np.minimum(gaps[:-1], gaps[1:])[nearest]
    reach = np.where(np.isfinite(spacing), _AXIS_REACH * spacing, np.degrees(_LONE_REACH))
    return nearest, np.abs(apart).min(axis=1) <= reach


def _short_way(degrees: np.ndarray) -> np.ndarray:
    return (degrees + 180) % 360 - 180


def _on_sphere(latitudes: np.ndarray, longitudes: np.ndarray) -> np.ndarray:
    north, east = np.radians(latitudes, dtype=float), np.radians(longitudes, dtype=float)
    ring = np.cos(north)
    return np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])
