"""A plant's weather feeds side by side, as one weather and their disagreement."""

from collections.abc import Mapping, Sequence

import numpy as np

from solar_pipeline.features.columns import Columns, first_known, mean_of_known
from solar_pipeline.features.feed_checks import NEW
from solar_pipeline.features.recent_days import RecentDays
from solar_pipeline.features.weather import PlantWeather

# Squared error, per unit of capacity, that every feed starts with: about three days' worth.
_PRIOR_ERROR = 0.3
_PRIOR_OUTPUT_PU = 10.0  # likewise for the output that it has promised
_SHARPNESS = 2  # of the weights, as part of every feed's error is the plant's own noise
Trust = tuple[np.ndarray, np.ndarray]  # weights and corrections, each of shape (feeds, rows)


class Feeds:
    """Any of the feeds may lack any row. With one feed, this is that feed."""

    def __init__(self, feeds: Mapping[str, PlantWeather]) -> None:
        self._names, self.each = list(feeds), list(feeds.values())

    def faults(self, valid_at: np.ndarray, issued_at: np.ndarray) -> dict[str, np.ndarray]:
        """By feed, why it is left out of each row: a number in `FAULTS`."""
        is_new = self._is_new(valid_at, issued_at)
        return {
            name: np.where(new, NEW, feed.check.faults(valid_at, issued_at))
            for name, feed, new in zip(self._names, self.each, is_new, strict=True)
        }

    def as_of(
        self, valid_at: np.ndarray, issued_at: np.ndarray, trust: Trust | None = None
    ) -> Columns:
        """`PlantWeather.as_of`, as a mean over the feeds, and `feed_spread` of their clearness."""
        found = [feed.as_of(valid_at, at) for feed, at in self._in_use(valid_at, issued_at)]
        if len(found) == 1:
            return found[0]
        weights, corrections = trust or (np.ones((len(found), 1)),) * 2
        columns = {}
        for name in found[0]:
            values = np.array([own[name] for own in found])
            if name == "wind_direction_deg":
                columns[name] = first_known(*values)
            elif name in ("estimate", "clearness") or name.endswith("_wm2"):
                columns[name] = mean_of_known(values * corrections, weights)
            else:
                columns[name] = mean_of_known(values, weights)
        clearness = np.array([own["clearness"] for own in found]) * corrections
        apart = mean_of_known(np.abs(clearness - columns["clearness"]), weights)
        is_compared = np.isfinite(clearness).sum(axis=0) > 1
        return columns | {"feed_spread": np.where(is_compared, apart, np.nan)}

    def is_missing(self, weather: Columns, issued_at: np.ndarray) -> np.ndarray:
        """Which rows of `as_of` no feed serves."""
        has_none = np.all([feed.is_missing(weather, issued_at) for feed in self.each], axis=0)
        return np.asarray(has_none | self.has_lost_irradiance(weather, issued_at))

    def has_lost_irradiance(self, weather: Columns, issued_at: np.ndarray) -> np.ndarray:
        """Which have no irradiance, though some feed has given it."""
        return np.asarray(np.any([f.has_lost_irradiance(weather, issued_at) for f in self.each], 0))

    def is_incomplete(self, weather: Columns, issued_at: np.ndarray) -> np.ndarray:
        """Which lack a quantity that has lately stopped coming, and that no other feed gives."""
        return np.asarray(np.any([f.is_incomplete(weather, issued_at) for f in self.each], 0))

    def clearness(self, valid_at: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        """The plain mean of that column."""
        feeds = self._in_use(valid_at, issued_at)
        return mean_of_known([feed.clearness(valid_at, at) for feed, at in feeds])

    def ghi(self, valid_at: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        """The plain mean of GHI in W/m2."""
        feeds = self._in_use(valid_at, issued_at)
        return mean_of_known([feed.ghi(valid_at, at) for feed, at in feeds])

    def runs(self, valid_at: np.ndarray, issued_at: np.ndarray) -> Columns:
        """By feed, the run that each row reads."""
        feeds = zip(self._names, self._in_use(valid_at, issued_at), strict=True)
        return {name: feed.runs(valid_at, at) for name, (feed, at) in feeds}

    def _in_use(
        self, valid_at: np.ndarray, issued_at: np.ndarray
    ) -> list[tuple[PlantWeather, np.ndarray]]:
        """Each feed with the times to read it at. At time 0, nothing had arrived."""
        return list(
            zip(self.each, np.where(self._is_new(valid_at, issued_at), 0, issued_at), strict=True)
        )

    def _is_new(self, valid_at: np.ndarray, issued_at: np.ndarray) -> np.ndarray:
        """Shape (feeds, rows): where one that is new to the models gives way to another."""
        if len(self.each) > 1:
            is_met = np.array([feed.is_established(issued_at) for feed in self.each])
            if not is_met.all():
                gives = np.isfinite([feed.clearness(valid_at, issued_at) for feed in self.each])
                return np.asarray(gives & ~is_met & (gives & is_met).any(axis=0))
        return np.zeros((len(self.each), len(valid_at)), bool)


def feed_trust(days: RecentDays, output: np.ndarray, estimates: Sequence[np.ndarray]) -> Trust:
    """By issue: each feed's weight, and the factor that takes out its bias against the others.

    `estimates` has what each feed promised, for the intervals of the sun's table. A feed is judged
    against the others on its own rows, so one that starts late is not blamed for harder days.
    """
    promised = np.array([days.of_sun(own) for own in estimates])
    promised[:, np.isnan(output)] = np.nan
    is_given = np.isfinite(promised)

    def total(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.where(is_given, values, 0).sum(axis=(2, 3)))

    plain, own = total(mean_of_known(promised)), total(promised)
    corrections = (plain + _PRIOR_OUTPUT_PU) / (own + _PRIOR_OUTPUT_PU)
    gain = total(output) / np.where(own > 0, own, 1)
    squares = (gain[..., None, None] * promised - output) ** 2
    usual = total(mean_of_known(squares))
    return ((usual + _PRIOR_ERROR) / (total(squares) + _PRIOR_ERROR)) ** _SHARPNESS, corrections


def vendor_gain(made: np.ndarray, promised: np.ndarray) -> np.ndarray:
    """Output over a vendor's forecast of it, from their sums per unit of capacity.

    While there is little of both it leans to 1, unless the feed is plainly of another size.
    """
    made, promised = made.clip(min=0), promised.clip(min=0)
    likeness = (np.minimum(made, promised) + 1) / (np.maximum(made, promised) + 1)
    prior = _PRIOR_OUTPUT_PU * likeness**2
    return np.asarray((made + prior) / (promised + prior))
