"""A rule as a cost function, and the bid that it calls for.

A cost is what a deviation loses against having bid the outcome. Every rule is a list of tiers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solar_pipeline.config.market import MarketSettings
from solar_pipeline.models.quantiles import interpolate_levels

_TAIL = 0.001  # the distribution ends at this level, and at one less this
_HALVINGS = 36  # leaves less than a watt of ten gigawatts
_TIE_BREAK = 1e-9  # per MWh: among equally good bids, the nearest to the median wins


@dataclass(frozen=True)
class Tier:
    """What each MWh adds to the cost, in the part of a deviation beyond a share of capacity."""

    beyond: float
    shortfall: float | np.ndarray
    surplus: float | np.ndarray


def tiers(market: MarketSettings, prices: Mapping[str, np.ndarray]) -> list[Tier]:
    """The rule's tiers. One that follows these prices is NaN where they are, and may be a gain."""
    if market.prices:
        day_ahead, shortfall, surplus = (prices[name] for name in market.prices)
        return [Tier(0, shortfall - day_ahead, day_ahead - surplus)]
    shares, *costs = np.transpose(market.fixed_costs)
    return list(map(Tier, shares, *np.diff(costs, prepend=0)))


def hourly_cost(
    rule: Sequence[Tier], bid_mw: np.ndarray, actual_mw: np.ndarray, capacity_mw: np.ndarray
) -> np.ndarray:
    """The cost of keeping up each deviation for an hour."""
    cost = np.zeros(len(bid_mw))
    for tier in rule:
        free_mw = tier.beyond * capacity_mw
        cost += tier.shortfall * np.maximum(bid_mw - actual_mw - free_mw, 0)
        cost += tier.surplus * np.maximum(actual_mw - bid_mw - free_mw, 0)
    return cost


def best_bid(
    rule: Sequence[Tier],
    forecast: np.ndarray,
    quantiles: Sequence[float],
    capacity_mw: np.ndarray,
    limit_mw: np.ndarray,
) -> np.ndarray:
    """The bid with the least expected cost, from zero to `limit_mw`. No tier may be negative.

    The expected cost is then convex, and bisection finds where its slope turns. Under one tier
    that is the quantile at surplus / (shortfall + surplus).
    """
    lowest, highest = interpolate_levels(forecast, quantiles, (_TAIL, 1 - _TAIL)).T
    knots = np.column_stack([lowest.clip(min=0), forecast, highest])
    widths, chances = np.diff(knots).clip(min=1e-12), np.diff([0, *quantiles, 1])

    def chance_below(power_mw: np.ndarray) -> np.ndarray:
        return np.asarray(((power_mw[:, None] - knots[:, :-1]) / widths).clip(0, 1) @ chances)

    median = forecast[:, list(quantiles).index(0.5)]
    low, high = np.zeros(len(forecast)), limit_mw
    for _ in range(_HALVINGS):
        bid = (low + high) / 2
        slope = _TIE_BREAK * np.sign(bid - median)
        for tier in rule:
            free_mw = tier.beyond * capacity_mw
            slope += tier.shortfall * chance_below(bid - free_mw)
            slope -= tier.surplus * (1 - chance_below(bid + free_mw))
        low, high = np.where(slope > 0, low, bid), np.where(slope > 0, bid, high)
    return np.asarray(np.minimum(low.round(6), limit_mw))
