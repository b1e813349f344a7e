"""The `[market]` section."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from solar_pipeline.config.base import LocalTime, Section, Step

# The same whatever the costs are, so that changing those refits no model.
MARKET_QUANTILES = (0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
# The strategies that stand beside the baselines and the vendors.
BID, MEDIAN, PERFECT = "bid", "p50", "perfect_foresight"
_KEYS_OF_RULE = {"penalties": ("shortfall_cost", "surplus_cost"), "bands": ("bands",)}
_PRICES_OF_RULE = {
    "single_price": ("day_ahead_price", "imbalance_price", "imbalance_price"),
    "dual_price": ("day_ahead_price", "shortfall_price", "surplus_price"),
}


class Band(Section):
    """What a MWh costs in the part of a deviation that lies above a percentage of capacity."""

    above_pct: float = Field(ge=0, lt=100)
    """Where it starts, in percent of capacity."""
    cost: float | None = Field(default=None, ge=0)
    """Per MWh of the deviation that lies in it."""
    shortfall_cost: float | None = Field(default=None, ge=0)
    """In place of `cost`, for a shortfall."""
    surplus_cost: float | None = Field(default=None, ge=0)
    """In place of `cost`, for a surplus."""

    @property
    def costs(self) -> tuple[float, float]:
        """Those of a shortfall and of a surplus."""
        return self.cost or self.shortfall_cost or 0, self.cost or self.surplus_cost or 0

    @model_validator(mode="after")
    def _priced_once(self) -> Self:
        has_cost = self.cost is not None
        if {self.shortfall_cost is None, self.surplus_cost is None} != {has_cost}:
            raise ValueError("set either `cost`, or both `shortfall_cost` and `surplus_cost`")
        return self


class MarketSettings(Section):
    """How deviations from a bid are settled. Costs and prices are per MWh."""

    rule: Literal["penalties", "single_price", "dual_price", "bands"]
    """How a deviation is priced."""
    currency: str | None = Field(default=None, min_length=1, max_length=20)
    """A label for the tables and the report."""
    step: Step | None = None
    """The length of a bid's interval; by default `day_ahead.resolution`. One of the two must be a
    multiple of the other."""
    gate_closure: LocalTime | None = None
    """The local time, on the day before delivery, after which an issue's bids are not the ones
    settled. By default that day's end."""
    shortfall_cost: float | None = Field(default=None, ge=0)
    """For `penalties`: per MWh bid and not delivered."""
    surplus_cost: float | None = Field(default=None, ge=0)
    """For `penalties`: per MWh delivered and not bid."""
    bands: tuple[Band, ...] | None = Field(default=None, min_length=1)
    """For `bands`. None may cost less than the one before it."""

    @property
    def prices(self) -> tuple[str, ...]:
        """The columns with the price of a bid, a shortfall and a surplus, if the rule has any."""
        return _PRICES_OF_RULE.get(self.rule, ())

    @property
    def fixed_costs(self) -> list[tuple[float, float, float]]:
        """From each share of capacity on, the cost of a shortfall and of a surplus."""
        if self.rule == "penalties":
            return [(0, self.shortfall_cost or 0, self.surplus_cost or 0)]
        return sorted((band.above_pct / 100, *band.costs) for band in self.bands or ())

    @model_validator(mode="after")
    def _keys_fit_the_rule(self) -> Self:
        for rule, keys in _KEYS_OF_RULE.items():
            for key in keys:
                if rule == self.rule and getattr(self, key) is None:
                    like = "[{ above_pct = 15, cost = 500 }]" if key == "bands" else "40"
                    raise ValueError(f'rule = "{rule}" needs `{key}`; add it, like {key} = {like}')
                if rule != self.rule and getattr(self, key) is not None:
                    raise ValueError(
                        f'`{key}` is for rule = "{rule}", not "{self.rule}"; '
                        "remove it, or change the rule"
                    )
        return self

    @model_validator(mode="after")
    def _larger_deviations_cost_more(self) -> Self:
        for (share, *costs), (further, *next_costs) in pairwise(self.fixed_costs):
            if share == further:
                raise ValueError(f"two bands have above_pct = {100 * share:g}; keep one")
            if any(outer < inner for inner, outer in zip(costs, next_costs, strict=True)):
                raise ValueError(
                    f"the band above {100 * further:g} % costs less than the one before it; "
                    "give each band's whole cost per MWh, not what it adds"
                )
        if self.fixed_costs and not any(self.fixed_costs[-1][1:]):
            raise ValueError("every cost is 0, so no bid is better than another; set one above 0")
        return self
