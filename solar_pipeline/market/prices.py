"""Prices over any interval, as they stand or as an issue knew them, and the costs to expect."""

import numpy as np
import pandas as pd

from solar_pipeline.config.market import MarketSettings
from solar_pipeline.config.site import POOLED_SITE_ID
from solar_pipeline.features.as_of import NEVER, ticks
from solar_pipeline.features.columns import Columns
from solar_pipeline.market.costs import Tier, tiers
from solar_pipeline.schema.columns import PRICE_COLUMNS
from solar_pipeline.solar.grid import DAY, HOUR, floor_to

HISTORY = 60 * DAY  # that the expected costs are learnt from
_FEWEST_DAYS = 7
_SECOND = 10**9
_LONGEST_STEP = (6 * HOUR).value


class Prices:
    """The rows of `raw_price`, with their source's `priority`.

    Those of the site `all` apply to every site, unless a source listed before them has its own.
    """

    def __init__(self, rows: pd.DataFrame) -> None:
        self._series: dict[tuple[str, str], list[tuple[int, Columns]]] = {}
        rows = rows.sort_values("valid_at", kind="stable")
        for name in rows.filter(PRICE_COLUMNS):
            given = rows.dropna(subset=name).groupby(["site_id", "priority"])
            for (site_id, priority), own in given:
                self._series.setdefault((site_id, name), []).append((priority, _series(own, name)))
        self._site_ids = {site_id for site_id, _ in self._series}

    def areas(self, site_ids: pd.Series) -> pd.Series:
        """Sites of one area have the same prices."""
        return site_ids.where(site_ids.isin(self._site_ids), POOLED_SITE_ID)

    def over(self, area: str, starts: np.ndarray, ends: np.ndarray, known_at: int) -> Columns:
        """Each price's mean over these intervals; NaN unless all of one is known. In ticks."""
        found = {name: np.full(len(starts), np.nan) for name in PRICE_COLUMNS}
        for name, values in found.items():
            sources = (
                s for key in {area, POOLED_SITE_ID} for s in self._series.get((key, name), ())
            )
            for _, series in sorted(sources, key=lambda source: source[0]):
                np.copyto(values, _mean(series, starts, ends, known_at), where=np.isnan(values))
        return found

    def newest(self, area: str, starts: np.ndarray, ends: np.ndarray) -> Columns:
        """`over`, with every revision so far."""
        return self.over(area, starts, ends, NEVER - 1)


def expected_tier(
    market: MarketSettings, prices: Prices, rows: pd.DataFrame, step: pd.Timedelta
) -> Tier:
    """What each row's deviation is likely to cost, by the prices that its issue knew at that hour.

    Rows have `priced_as`, `timezone`, `issued_at` and `valid_at`. With too few prices both costs
    are zero, and the bid is the median.
    """
    costs, valid_at = np.zeros((2, len(rows))), ticks(rows["valid_at"])
    issues = rows.groupby([prices.areas(rows["priced_as"]), "timezone", "issued_at"]).indices
    for (area, zone, issued_at), at in issues.items():
        end = floor_to(pd.DatetimeIndex([issued_at]), HOUR, zone)[0].value
        starts = np.arange(end - HISTORY.value, end, step.value)
        (past,) = tiers(market, prices.over(area, starts, starts + step.value, issued_at.value))
        by_hour = _cautious(np.reshape([past.shortfall, past.surplus], (2, HISTORY.days, 24, -1)))
        costs[:, at] = by_hour[:, (valid_at[at] - end) // HOUR.value % 24]
    return Tier(0, *costs)


def _cautious(past: np.ndarray) -> np.ndarray:
    """From costs of shape (sides, days, hours, intervals), those to expect: (sides, hours).

    Under a single price one side's loss is the other's gain, and the plain means would call for
    bidding nothing or everything. So a gain counts as a risk to both sides, which keeps such a bid
    between the quartiles. The means' uncertainty draws a bid towards the median likewise.
    """
    known = np.ma.masked_invalid(past + 0 * past.sum(axis=0))  # both sides, or neither
    losses, gains = (np.ma.maximum(side, 0).mean(axis=3) for side in (known, -known))
    days = losses[0].count(axis=0)
    doubt = losses.std(axis=1).mean(axis=0) / np.sqrt(days.clip(min=1))
    costs = losses.mean(axis=1) + gains.mean(axis=1).mean(axis=0) + doubt
    return np.where(days >= _FEWEST_DAYS, costs.filled(0), 0)


def _series(rows: pd.DataFrame, name: str) -> Columns:
    start, available_at = ticks(rows["valid_at"]), ticks(rows["available_at"])
    revised_at = np.maximum(available_at, ticks(rows["first_seen_at"]))
    return {
        "start": start,
        "end": start + rows["step_s"].to_numpy(np.int64) * _SECOND,
        "price": rows[name].to_numpy(float),
        "since": np.where(rows["is_first"].to_numpy(bool), available_at, revised_at),
        "until": ticks(rows["replaced_at"]),
    }


def _mean(series: Columns, starts: np.ndarray, ends: np.ndarray, known_at: int) -> np.ndarray:
    """By differences of the price's integral over time, which suits any two steps."""
    origin = starts.min()
    at = np.arange(*np.searchsorted(series["start"], (origin - _LONGEST_STEP, ends.max())))
    at = at[(series["since"][at] <= known_at) & (known_at < series["until"][at])]
    if not len(at):
        return np.full(len(starts), np.nan)
    first, last, begin, end = (
        (times - origin) // _SECOND
        for times in (series["start"][at], series["end"][at], starts, ends)
    )
    last[:-1] = np.minimum(last[:-1], first[1:])  # of a file's repeats, the last counts
    edges, seconds = np.column_stack([first, last]).ravel(), last - first

    def within(amounts: np.ndarray) -> np.ndarray:
        integral = np.append(0, np.cumsum(amounts).repeat(2)[:-1])
        return np.asarray(np.interp(end, edges, integral) - np.interp(begin, edges, integral))

    means = within(seconds * series["price"][at]) / (end - begin)
    return np.where(np.isclose(within(seconds), end - begin), means.round(6), np.nan)
