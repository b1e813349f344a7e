"""How a plant, its weather feeds and its vendors have done in the weeks before each issue."""

import functools

import numpy as np

from solar_pipeline.config.site import Site
from solar_pipeline.features.as_of import ticks
from solar_pipeline.features.changes import Changes
from solar_pipeline.features.columns import mean_of_known, paired_sums
from solar_pipeline.features.feeds import Trust, feed_trust, vendor_gain
from solar_pipeline.features.fleet import Fleet
from solar_pipeline.features.recent_days import RecentDays


class Promises:
    """What the last issue before each interval of a plant's sun table knew of it."""

    def __init__(self, fleet: Fleet, site: Site, last_issues: np.ndarray) -> None:
        step = fleet.steps[site.id]
        starts = ticks(fleet.sun(site, step).starts)
        feeds = fleet.weather(site, step).each
        self.by_feed = [feed.as_of(starts, last_issues)["estimate"] for feed in feeds]
        self.estimates = mean_of_known(self.by_feed)
        self.vendors = fleet.vendors(site)
        self.by_vendor_mw = {
            name: vendor.as_of(starts, last_issues, ["power_mw"])["power_mw"]
            for name, vendor in self.vendors.items()
        }


class TrackRecord:
    """Results are by issue. Nothing is computed until it is asked for."""

    def __init__(
        self,
        fleet: Fleet,
        site: Site,
        promises: Promises,
        issues: np.ndarray,
        newest: np.ndarray | None = None,
    ) -> None:
        self._fleet, self._site, self._promises = fleet, site, promises
        self._issues, self._newest = issues, newest

    @functools.cached_property
    def days(self) -> RecentDays:
        """The plant's own readings."""
        fleet, site = self._fleet, self._site
        sun = fleet.sun(site, fleet.steps[site.id])
        return RecentDays(fleet.history(site), sun, fleet.notices(site), self._issues, self._newest)

    @functools.cached_property
    def changes(self) -> Changes:
        """What has become of the plant."""
        sensed = self._fleet.sensors(self._site).estimates(self.days.valid_at, self.days.known_at)
        return Changes(self.days, sensed, self.days.of_sun(self._promises.estimates))

    def feed_trust(self) -> Trust:
        """Each weather feed's weight and correction."""
        return feed_trust(self.days, self._output, self._promises.by_feed)

    def vendor_gain(self, feed: str) -> np.ndarray:
        """The plant's output at its present level, over what the vendor had forecast."""
        promised = self.days.of_sun(self._promises.by_vendor_mw[feed]) / self.days.capacity
        made, expected = paired_sums(self._output, promised, axis=(1, 2))
        return vendor_gain(made, expected)

    @functools.cached_property
    def _output(self) -> np.ndarray:
        issue = np.arange(len(self._issues))[:, None, None]
        return self.changes.corrected(self.days.output, issue, self.days.valid_at)
