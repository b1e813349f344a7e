"""The plant-power task: quantiles of generation in MW, for the rows of a schedule."""

import functools
import math
from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.clustering import FEWEST_TO_SPLIT, cluster_sites
from solar_pipeline.cleaning.inputs import SERIES, Excerpt, Inputs
from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.errors import NoHistoryError, UserError
from solar_pipeline.features.as_of import PlantHistory
from solar_pipeline.features.columns import Columns, as_features, stacked
from solar_pipeline.features.feed_checks import described
from solar_pipeline.features.fleet import LOOK_BACK, Fleet
from solar_pipeline.features.neighbours import Neighbours
from solar_pipeline.features.outcomes import plant_outcomes
from solar_pipeline.models.forecaster import ModelSpec
from solar_pipeline.schema.flags import FEED_LEFT_OUT
from solar_pipeline.schema.samples import OUTCOMES
from solar_pipeline.solar import grid
from solar_pipeline.solar.grid import DAY, EPOCH, MINUTE
from solar_pipeline.solar.position import sun_over_sites
from solar_pipeline.tasks.plant_power.explaining import why_columns
from solar_pipeline.tasks.plant_power.rows import PlantRows, as_table
from solar_pipeline.tasks.plant_power.shaping import shaped
from solar_pipeline.tasks.schedule import Schedule
from solar_pipeline.tasks.task import ENSEMBLE, Days, Task
from solar_pipeline.tasks.turns import is_in_turn

_ROWS_AT_ONCE = 50_000  # bounds the memory that their look-back windows take
_FLEET_ROWS_PER_DAY = 10_000


class PlantPowerTask(Task):
    """A preset gives the schedule, the models, and the columns that only its models read."""

    target_role = "generation"
    input_roles = ("generation", "weather_observed", "weather_forecast", "power_forecast")
    schedule: Schedule
    target = "delivered"
    follows_changes = False

    def __init__(self, project: ProjectSettings, schedule: Schedule) -> None:
        self.models = {**self.models, **_vendor_models(project, self.models)}
        super().__init__(project)
        self.schedule = schedule
        for group in project.groups:
            zones = [project.site(site_id).timezone for site_id in group.sites]
            if len({grid.hour_offset(zone) % self.step for zone in zones}) > 1:
                raise UserError(
                    f"{project.origin}: the [{self.name}] intervals of group {group.id!r} start at "
                    'different minutes in its time zones; split it, or set resolution = "15min"'
                )

    @abstractmethod
    def _complete(self, plant: PlantRows, table: Columns) -> Columns:
        """The shared columns with `fallback_reason` and the preset's own features."""

    @abstractmethod
    def _preset_outcomes(self, table: pd.DataFrame, outcomes: pd.DataFrame) -> pd.DataFrame:
        """The rows' `plant_outcomes`, as this preset's samples have them."""

    @property
    def step(self) -> pd.Timedelta:
        return self.schedule.resolution

    @property
    def is_sampled(self) -> bool:
        return self.schedule.is_sampled or (self.fleet_stride > 1 and not self.is_daily)

    @functools.cached_property
    def fleet_stride(self) -> int:
        daily_rows = len(self.project.plants) * self.schedule.rows_per_day
        return math.ceil(daily_rows / _FLEET_ROWS_PER_DAY) if self.project.is_large else 1

    @property
    def reach(self) -> pd.Timedelta:
        return (self.project.forecast_days + 1) * DAY

    def excerpt(self, since: pd.Timestamp, site_ids: Collection[str] | None = None) -> Excerpt:
        read = None if site_ids is None else tuple(sorted(self._sites_read_by(site_ids)))
        return Excerpt(since, LOOK_BACK, site_ids=read, series=SERIES, with_records=True)

    def past_rows(
        self,
        inputs: Inputs,
        basis: WeatherBasis,
        whole: Days | None = None,
        days: Days | None = None,
        site_ids: Collection[str] | None = None,
    ) -> pd.DataFrame:
        if inputs.generation.empty:
            return pd.DataFrame()
        first, last = inputs.generation["valid_at"].agg(["min", "max"])
        if days:
            start, end = (pd.Timestamp(day, tz="UTC") for day in days)
            first, last = max(first, start - DAY), min(last, end + 2 * DAY)
        if first > last:
            return pd.DataFrame()
        span = (first - self.reach, last + DAY)
        fleet, tables = Fleet(inputs, basis, self.step, *span, self.target), []
        for site in self._plants(site_ids):
            if len(fleet.history(site).rows):
                plant = self._rows_of(fleet, site)
                tables += [self._table(plant, r) for r in self._past_rows(plant, span, whole, days)]
        return self._with_outcomes(inputs, tables) if tables else pd.DataFrame()

    def check_samples(self, samples: pd.DataFrame) -> None:
        if samples.empty:
            raise self._no_generation()

    def issue_samples(
        self,
        inputs: Inputs,
        basis: WeatherBasis,
        issued_at: pd.Timestamp,
        site_ids: Collection[str] | None = None,
    ) -> pd.DataFrame:
        tables = [table for _, table in self._issue_rows(inputs, basis, issued_at, site_ids)]
        return self.completed(self._with_outcomes(inputs, tables))

    def explained_samples(
        self,
        inputs: Inputs,
        basis: WeatherBasis,
        issued_at: pd.Timestamp,
        site_ids: Collection[str] | None = None,
    ) -> pd.DataFrame:
        tables, whys = [], []
        for plant, table in self._issue_rows(inputs, basis, issued_at, site_ids):
            tables.append(table)
            whys.append(why_columns(plant, table, issued_at))
        samples = self.completed(self._with_outcomes(inputs, tables))
        return samples.join(pd.DataFrame(stacked(whys)))

    def regular_issues(
        self, inputs: Inputs, first: pd.Timestamp, last: pd.Timestamp
    ) -> dict[str, pd.DatetimeIndex]:
        return {h.site.id: self.schedule.issues(h, first, last) for h in self.histories(inputs)}

    def outcomes(self, inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
        keys = ["site_id", "valid_at", "step_minutes"]
        intervals = rows[keys].drop_duplicates(ignore_index=True).assign(is_daylight=False)
        for minutes, own in intervals.groupby("step_minutes"):
            step = int(minutes) * MINUTE
            sun = sun_over_sites(self.project.sites, own["site_id"], own["valid_at"], step)
            intervals.loc[own.index, "is_daylight"] = sun["is_daylight"]
        found = intervals[keys].join(self._outcomes(inputs, intervals)[OUTCOMES])
        return rows[keys].merge(found, how="left")[OUTCOMES].set_axis(rows.index)

    def as_measured(self, inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows.copy()
        for minutes, at_step in rows.groupby("step_minutes"):
            steps = inputs.plant_steps(int(minutes) * MINUTE)
            longer = [site for site, step in steps.items() if step != int(minutes) * MINUTE]
            for site_id, own in at_step[at_step["site_id"].isin(longer)].groupby("site_id"):
                step, zone = steps[site_id], self.project.site(site_id).timezone
                rows.loc[own.index, "valid_at"] = grid.floor_to(own["valid_at"], step, zone)
                rows.loc[own.index, "step_minutes"] = step // MINUTE
        return rows

    def at_resolution(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        is_coarse = forecasts["step_minutes"] > self.step // MINUTE
        tables = [forecasts[~is_coarse].assign(is_shaped=False)]
        for (site_id, _), rows in forecasts[is_coarse].groupby(["site_id", "step_minutes"]):
            site = self.project.site(site_id)
            parts = shaped(site, rows, self.step)
            tables.append(parts[self.schedule.covers(site, parts["issued_at"], parts["valid_at"])])
        return pd.concat(tables).sort_values("site_id", kind="stable", ignore_index=True)

    def clusters(self, training: pd.DataFrame) -> dict[str, int]:
        settings = self.project.clusters
        if training["site_id"].nunique() < (2 if settings.is_cut_by_hand else FEWEST_TO_SPLIT):
            return super().clusters(training)
        output = training["actual"] / training["capacity"]
        series = training[["site_id", "valid_at"]].assign(value=output)
        return dict(cluster_sites(series, settings=settings).labels)

    def notes(self, own_steps: Mapping[str, pd.Timedelta]) -> list[str]:
        steps = {
            site_id: math.lcm(step // MINUTE, self.step // MINUTE) * MINUTE
            for site_id, step in own_steps.items()
        }
        notes = [
            f"{self.name}: {site_id} reports too coarsely for {self.step // MINUTE}-minute "
            f"intervals, so it is forecast and scored at {step // MINUTE} minutes, and its "
            "forecasts are shaped along the sun"
            for site_id, step in sorted(steps.items())
            if step > self.step
        ]
        if self.project.forecast_days > 1 and self.weather_bases()[0] == "forecast_assumed":
            notes.append(
                f"{self.name}: the weather has no issue times, so later days are tested on weather "
                "as good as tomorrow's. Their scores flatter, and their intervals are too narrow"
            )
        for source in self.project.sources:
            if source.assumes_availability and "weather_forecast" not in source.roles:
                notes.append(
                    f"{self.name}: {self.project.label_of(source)} has no issue times, so "
                    "it counts as always in time. That may flatter the backtest"
                )
        return notes

    def histories(self, inputs: Inputs) -> list[PlantHistory]:
        """Every plant's readings, at the step that it is forecast at."""
        return list(map(Fleet(inputs, "none", self.step, EPOCH, EPOCH).history, self._plants()))

    def _plants(self, site_ids: Collection[str] | None = None) -> list[Site]:
        wanted = None if site_ids is None else set(site_ids)
        plants = [site for site in self.project.plants if wanted is None or site.id in wanted]
        return sorted(plants, key=lambda site: site.id)

    def _rows_of(self, fleet: Fleet, site: Site) -> PlantRows:
        return PlantRows(fleet, site, self.schedule, self.target, self.follows_changes)

    def _issue_rows(
        self,
        inputs: Inputs,
        basis: WeatherBasis,
        issued_at: pd.Timestamp,
        site_ids: Collection[str] | None,
    ) -> Iterator[tuple[PlantRows, Columns]]:
        issued_at = issued_at.tz_convert("UTC").as_unit("us")
        fleet = Fleet(inputs, basis, self.step, issued_at, issued_at, self.target)
        for site in self._plants(site_ids):
            rows = self.schedule.rows(fleet, site, pd.DatetimeIndex([issued_at]))
            plant = self._rows_of(fleet, site)
            yield plant, self._table(plant, rows)

    def _sites_read_by(self, site_ids: Collection[str]) -> set[str]:
        neighbours = Neighbours(self.project)
        return {other.id for site in self._plants(site_ids) for other in neighbours.of(site)}

    def _past_rows(
        self,
        plant: PlantRows,
        span: tuple[pd.Timestamp, pd.Timestamp],
        whole: Days | None,
        wanted: Days | None,
    ) -> Iterator[pd.DataFrame]:
        """The schedule's rows for the days of the plant's record, in batches of whole issues."""
        zone = plant.site.timezone
        first, last = plant.history.rows["valid_at"].iloc[[0, -1]]
        issues = self.schedule.issues(
            plant.history, max(first - self.reach, span[0]), min(last + DAY, span[1])
        )
        at_once = max(1, _ROWS_AT_ONCE // self.schedule.rows_per_issue)
        for start in range(0, len(issues), at_once):
            rows = self.schedule.rows(plant.fleet, plant.site, issues[start : start + at_once])
            days = pd.Series(grid.to_local(rows["valid_at"], zone).normalize())
            is_kept = days.between(grid.local_day(first, zone), grid.local_day(last, zone))
            if wanted:
                is_kept &= days.between(*map(pd.Timestamp, wanted))
            if self.is_sampled:
                rows["is_sampled"] &= self._is_learnt(plant.site, days)
                is_whole = days.between(*map(pd.Timestamp, whole)) if whole else False
                is_kept &= rows["is_sampled"] | is_whole
            if self.schedule.is_sampled:
                # Nor are the issues of a dense schedule worth testing when they hold only night.
                is_night = pd.Series(plant.sun.at(rows["valid_at"])["is_night"])
                is_kept &= ~is_night.groupby(rows["issued_at"]).transform("all")
            if is_kept.any():
                yield rows[is_kept].reset_index(drop=True)

    def _is_learnt(self, site: Site, days: pd.Series) -> np.ndarray:
        """Many issues a day of a large fleet would be too many samples even to store."""
        rows = pd.DataFrame({"site_id": site.id, "target_day": days})
        return is_in_turn(rows, 1 if self.is_daily else self.fleet_stride)

    def _outcomes(self, inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows[["site_id", "valid_at", "step_minutes", "is_daylight"]]
        steps = {minutes: int(minutes) * MINUTE for minutes in rows["step_minutes"].unique()}
        tables = [
            plant_outcomes(
                inputs.at(step), step, rows[rows["step_minutes"] == minutes], self.target
            )
            for minutes, step in (steps or {0: self.step}).items()
        ]
        return pd.concat(tables).reindex(rows.index)

    def _with_outcomes(self, inputs: Inputs, tables: list[Columns]) -> pd.DataFrame:
        table = as_table(tables).astype({"left_out": "str"})
        outcomes = self._preset_outcomes(table, self._outcomes(inputs, table))
        is_free = ~table["was_announced"]
        outcomes = outcomes.assign(
            is_trained=outcomes["is_trained"] & is_free,
            first_actual=outcomes["first_actual"].where(is_free),
        )
        known = table.drop(columns=["is_daylight", "was_announced"])
        return pd.concat([known, outcomes], axis="columns")

    def _table(self, plant: PlantRows, rows: pd.DataFrame) -> Columns:
        table = self._complete(plant, plant.columns(rows))
        times = table["valid_at"], table["issued_at"]
        faults = plant.weather.faults(*times)
        for feed, vendor in plant.promises.vendors.items():
            table |= as_features({f"delivered_mw_{feed}": vendor.as_delivered(*times)})
            faults[feed] = vendor.check.faults(*times)
        left_out = described(faults, len(rows))
        is_only_fault = pd.notna(left_out) & pd.isna(table["fallback_reason"])
        reasons = np.where(is_only_fault, FEED_LEFT_OUT, table["fallback_reason"])
        return table | {"left_out": left_out, "fallback_reason": reasons}

    def _no_generation(self) -> NoHistoryError:
        return NoHistoryError(
            f"{self.project.origin}: [{self.name}] found no usable generation for any plant. "
            "Run `solar-pipeline check` to see what the sources give"
        )


def learner(path: str, **traits: Any) -> ModelSpec:
    """A model that learns from all that a plant's rows hold. `path` is under `models`."""
    usual: dict[str, Any] = {"is_seeded": True, "reads_vendors": True}
    return ModelSpec(f"solar_pipeline.models.{path}", **usual | traits)


def _vendor_models(project: ProjectSettings, own: Collection[str]) -> dict[str, ModelSpec]:
    """Each `power_forecast` feed is scored as it was delivered, and blended once adjusted."""
    models: dict[str, ModelSpec] = {}
    for feed in project.feeds("power_forecast"):
        for name, kind in ((feed, "AsDelivered"), (f"{feed}_adjusted", "Adjusted")):
            if name in (*own, *models, ENSEMBLE):
                raise UserError(f"{project.origin}: {name!r} is a model's name; rename that feed")
            path = f"solar_pipeline.models.plant.vendors:{kind}"
            models[name] = ModelSpec(path, uses_weather=False, is_baseline=name == feed, feed=feed)
    return models
