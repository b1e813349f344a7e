"""The plant-power task: quantiles of generation in MW, for the rows of a schedule."""

from abc import abstractmethod
from collections.abc import Collection, Iterator

import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs, by_site
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.errors import UserError
from solar_pipeline.features.as_of import PlantHistory
from solar_pipeline.features.fleet import Fleet
from solar_pipeline.solar import grid
from solar_pipeline.solar.grid import DAY, MINUTE
from solar_pipeline.solar.position import sun_over
from solar_pipeline.tasks.plant_power.rows import PlantRows, plant_outcomes
from solar_pipeline.tasks.plant_power.shaping import shaped
from solar_pipeline.tasks.schedule import Schedule
from solar_pipeline.tasks.task import Days, Task

_ROWS_AT_ONCE = 50_000  # bounds the memory that their look-back windows take


class PlantPowerTask(Task):
    """A preset gives the schedule, the models, and the columns that only its models read."""

    target_role = "generation"
    schedule: Schedule
    target = "delivered"

    def __init__(self, project: Project, schedule: Schedule) -> None:
        super().__init__(project)
        self.schedule = schedule
        for group in project.groups:
            zones = [project.site(site_id).timezone for site_id in group.sites]
            if len({grid.hour_offset(zone) % self.step for zone in zones}) > 1:
                raise UserError(
                    f"{project.file}: the [{self.name}] intervals of group {group.id!r} start at "
                    'different minutes in its time zones; split it, or set resolution = "15min"'
                )

    @abstractmethod
    def _complete(self, plant: PlantRows, table: pd.DataFrame) -> pd.DataFrame:
        """The shared table with `fallback_reason` and the preset's own features."""

    @property
    def step(self) -> pd.Timedelta:
        return self.schedule.resolution

    @property
    def is_sampled(self) -> bool:
        return self.schedule.is_sampled

    def past_samples(
        self, inputs: Inputs, basis: WeatherBasis, whole: Days | None = None
    ) -> pd.DataFrame:
        if inputs.generation.empty:
            raise self._no_generation()
        first, last = inputs.generation["valid_at"].agg(["min", "max"])
        reach = (self.project.forecast_days + 1) * DAY
        fleet = Fleet(inputs, basis, self.step, first - reach, last + DAY)
        tables = []
        for site in self._plants():
            if len(fleet.history(site).rows):
                plant = PlantRows(fleet, site, self.schedule, self.target)
                tables += [
                    self._table(plant, rows) for rows in self._past_rows(plant, reach, whole)
                ]
        if not tables:
            raise self._no_generation()
        return pd.concat(tables, ignore_index=True)

    def issue_samples(
        self,
        inputs: Inputs,
        basis: WeatherBasis,
        issued_at: pd.Timestamp,
        site_ids: Collection[str] | None = None,
    ) -> pd.DataFrame:
        issued_at = issued_at.tz_convert("UTC").as_unit("us")
        fleet, tables = Fleet(inputs, basis, self.step, issued_at, issued_at), []
        for site in self._plants():
            if site_ids is None or site.id in site_ids:
                rows = self.schedule.rows(fleet, site, pd.DatetimeIndex([issued_at]))
                tables.append(self._table(PlantRows(fleet, site, self.schedule, self.target), rows))
        return pd.concat(tables, ignore_index=True)

    def regular_issues(
        self, inputs: Inputs, first: pd.Timestamp, last: pd.Timestamp
    ) -> dict[str, pd.DatetimeIndex]:
        return {h.site.id: self.schedule.issues(h, first, last) for h in self.histories(inputs)}

    def outcomes(self, inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
        tables = []
        for minutes, at_step in rows.groupby("step_minutes"):
            step = int(minutes) * MINUTE
            generation = by_site(inputs.at(step).generation)
            for site_id, own in at_step.groupby("site_id"):
                site, starts = self.project.site(site_id), pd.DatetimeIndex(own["valid_at"])
                history = PlantHistory(site, generation.get(site_id, pd.DataFrame()), step)
                is_daylight = sun_over(site, starts.unique(), step)["is_daylight"].reindex(starts)
                found = plant_outcomes(history, own["valid_at"], is_daylight, self.target)
                tables.append(found.set_axis(own.index))
        return pd.concat(tables).reindex(rows.index)

    def as_measured(self, inputs: Inputs, rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows.copy()
        for minutes, at_step in rows.groupby("step_minutes"):
            steps = inputs.plant_steps(int(minutes) * MINUTE)
            for site_id, own in at_step.groupby("site_id"):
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

    def notes(self, inputs: Inputs) -> list[str]:
        steps = inputs.plant_steps(self.step)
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
        return notes

    def histories(self, inputs: Inputs) -> list[PlantHistory]:
        """Every plant's readings, at the step that it is forecast at."""
        steps = inputs.plant_steps(self.step)
        series = {step: by_site(inputs.at(step).generation) for step in set(steps.values())}
        return [
            PlantHistory(site, series[steps[site.id]].get(site.id, pd.DataFrame()), steps[site.id])
            for site in self._plants()
        ]

    def _plants(self) -> list[Site]:
        return sorted(self.project.plants, key=lambda site: site.id)

    def _past_rows(
        self, plant: PlantRows, reach: pd.Timedelta, whole: Days | None
    ) -> Iterator[pd.DataFrame]:
        """The schedule's rows for the days of the plant's record, in batches of whole issues."""
        zone = plant.site.timezone
        first, last = plant.history.rows["valid_at"].iloc[[0, -1]]
        issues = self.schedule.issues(plant.history, first - reach, last + DAY)
        at_once = max(1, _ROWS_AT_ONCE // self.schedule.rows_per_issue)
        for start in range(0, len(issues), at_once):
            rows = self.schedule.rows(plant.fleet, plant.site, issues[start : start + at_once])
            days = pd.Series(grid.to_local(rows["valid_at"], zone).normalize())
            is_kept = days.between(grid.local_day(first, zone), grid.local_day(last, zone))
            if self.is_sampled:
                is_whole = days.between(*map(pd.Timestamp, whole)) if whole else False
                is_kept &= rows["is_sampled"] | is_whole
                # Nor are the issues of a dense schedule worth testing when they hold only night.
                is_night = plant.sun.at(rows["valid_at"])["is_night"]
                is_kept &= ~is_night.groupby(rows["issued_at"]).transform("all")
            if is_kept.any():
                yield rows[is_kept].reset_index(drop=True)

    def _table(self, plant: PlantRows, rows: pd.DataFrame) -> pd.DataFrame:
        return self._complete(plant, plant.table(rows))

    def _no_generation(self) -> UserError:
        return UserError(
            f"{self.project.file}: [{self.name}] found no usable generation for any plant. "
            "Run `solar-pipeline check` to see what the sources give"
        )
