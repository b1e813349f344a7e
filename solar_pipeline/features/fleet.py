"""Each plant's history, sun and weather, made once and shared with its neighbours."""

import functools

import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs, by_site
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import DEFAULT_FEED, WeatherBasis
from solar_pipeline.features.as_of import NEVER, PlantHistory, WeatherHistory, times_of
from solar_pipeline.features.feed_checks import VendorHistory
from solar_pipeline.features.feeds import Feeds
from solar_pipeline.features.neighbours import Neighbours
from solar_pipeline.features.notices import Notices
from solar_pipeline.features.recent_days import WINDOW_DAYS
from solar_pipeline.features.satellite import SatelliteTelemetry
from solar_pipeline.features.sun import SunTable
from solar_pipeline.features.telemetry import Telemetry
from solar_pipeline.features.weather import PlantWeather
from solar_pipeline.schema.columns import CLOUD_INDEX
from solar_pipeline.solar.grid import DAY, HOUR

_NONE = pd.DataFrame()
_MARGIN = 2 * DAY  # whole local days, and a clock change
LOOK_BACK = WINDOW_DAYS * DAY + 2 * _MARGIN  # from a plant's newest reading


class Fleet:
    """Lookups for issues from `first` to `last`, with each plant at the step its data allows."""

    def __init__(
        self,
        inputs: Inputs,
        basis: WeatherBasis,
        resolution: pd.Timedelta,
        first: pd.Timestamp,
        last: pd.Timestamp,
        target: str = "delivered",
    ) -> None:
        self._target = target
        self._inputs, self.basis, self._first, self._last = inputs, basis, first, last
        self.steps = inputs.plant_steps(resolution)
        self.neighbours = Neighbours(inputs.project).of
        # Bound to the instance, so that each is freed with it.
        self._by_site = functools.cache(self._split)
        self._no_rows = functools.cache(self._without_rows)
        self.history = functools.cache(self._history)
        self.sun = functools.cache(self._sun)
        self.weather = functools.cache(self._weather)
        self.notices = functools.cache(self._notices)
        self.sensors = functools.cache(self._sensors)
        self.telemetry = functools.cache(self._telemetry)
        self.measured_weather = functools.cache(self._measured_weather)

    def _split(self, table: str, step: pd.Timedelta, is_earlier: bool) -> dict[str, pd.DataFrame]:
        series = self._inputs.at(step)
        return by_site(series.earlier.get(table, _NONE) if is_earlier else getattr(series, table))

    def _rows(self, table: str, site_id: str, step: pd.Timedelta) -> pd.DataFrame:
        found = self._by_site(table, step, False).get(site_id)
        return self._no_rows(table, step) if found is None else found

    def _without_rows(self, table: str, step: pd.Timedelta) -> pd.DataFrame:
        return getattr(self._inputs.at(step), table).iloc[:0]

    def _weather_rows(self, table: str, site_id: str, step: pd.Timedelta) -> pd.DataFrame:
        """A revised row follows the earlier one, and takes its place when it arrives."""
        rows = self._rows(table, site_id, step)
        earlier = self._by_site(table, step, True).get(site_id)
        return rows if earlier is None else pd.concat([earlier, rows], ignore_index=True)

    def _history(self, site: Site) -> PlantHistory:
        step = self.steps[site.id]
        earlier = self._by_site("generation", step, True).get(site.id)
        record = self._inputs.at(step).records.get(site.id, 0.0)
        return PlantHistory(site, self._rows("generation", site.id, step), step, earlier, record)

    def _sun(self, site: Site, step: pd.Timedelta) -> SunTable:
        # Features count back from the newest known reading, however old that is.
        newest = self.history(site).newest(pd.DatetimeIndex([self._first]))[0]
        start = self._first if newest == NEVER else pd.Timestamp(newest, tz="UTC")
        reach = self._inputs.project.forecast_days * DAY
        return SunTable(
            site, start - WINDOW_DAYS * DAY - _MARGIN, self._last + reach + _MARGIN, step
        )

    def _weather(self, site: Site, step: pd.Timedelta) -> Feeds:
        is_hindcast, sun = self.basis == "observed", self.sun(site, step)
        table = "weather_observed" if is_hindcast else "weather_forecast"
        rows = pd.DataFrame() if self.basis == "none" else self._weather_rows(table, site.id, step)
        if is_hindcast and not _has_images(rows):
            rows = rows.drop(columns=CLOUD_INDEX, errors="ignore")
        feeds = self._inputs.project.feeds("weather_forecast")
        if len(feeds) < 2 or self.basis in ("none", "observed"):
            return Feeds({(feeds or [DEFAULT_FEED])[0]: PlantWeather(site, rows, sun, is_hindcast)})
        by_feed = {feed: rows[rows["feed"] == feed] for feed in feeds}
        return Feeds({feed: PlantWeather(site, own, sun, False) for feed, own in by_feed.items()})

    def vendors(self, site: Site) -> dict[str, VendorHistory]:
        """Others' forecasts of the plant's `power_mw`, by feed."""
        if not (feeds := self._inputs.project.feeds("power_forecast")):
            return {}
        step, vendors = self.steps[site.id], {}
        rows = self._weather_rows("power_forecast", site.id, step)
        for feed in feeds:
            own = rows[rows["feed"] == feed]
            power = own.reindex(columns=["power_mw"])["power_mw"].to_numpy(float)
            vendors[feed] = VendorHistory(
                times_of(own) | {"power_mw": power}, site.capacity_mw or 1, self.sun(site, step)
            )
        return vendors

    def _notices(self, site: Site) -> Notices:
        rows = self._by_site("availability", HOUR, False).get(site.id, _NONE)
        return Notices(rows, self.sun(site, self.steps[site.id]))

    def _sensors(self, site: Site) -> PlantWeather:
        step = self.steps[site.id]
        rows = self._weather_rows("weather_observed", site.id, step)
        # Cloud cover gives too rough an irradiance to judge a plant by.
        rows = rows.drop(columns=["cloud_cover_pct", CLOUD_INDEX], errors="ignore")
        return PlantWeather(site, rows, self.sun(site, step), is_hindcast=False)

    def _telemetry(self, site: Site) -> Telemetry:
        step = self.steps[site.id]
        plant = self.history(site), self.sun(site, step), self._target
        observed = self._weather_rows("weather_observed", site.id, step)
        return SatelliteTelemetry(*plant, observed) if _has_images(observed) else Telemetry(*plant)

    def _measured_weather(self, site_id: str, step: pd.Timedelta) -> WeatherHistory:
        return WeatherHistory(self._weather_rows("weather_observed", site_id, step))


def _has_images(observed: pd.DataFrame) -> bool:
    return CLOUD_INDEX in observed and bool(observed[CLOUD_INDEX].notna().any())
