"""Plant power one to a few hours past the newest telemetry."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs
from solar_pipeline.cleaning.outliers import OUTLIER_REPORTS
from solar_pipeline.config.intraday import IntradaySettings
from solar_pipeline.config.project import Project
from solar_pipeline.config.source import WeatherBasis
from solar_pipeline.errors import UserError
from solar_pipeline.features.as_of import PlantHistory
from solar_pipeline.forecasting.fallback import FIT_FAILED
from solar_pipeline.models.forecaster import ModelSpec
from solar_pipeline.tasks.plant_power.intraday_rows import plant_samples
from solar_pipeline.tasks.plant_power.issues import live_issue, regular_issues
from solar_pipeline.tasks.task import ENSEMBLE, Task


def _from_telemetry(path: str, **traits: bool) -> ModelSpec:
    return ModelSpec(f"solar_pipeline.models.{path}", uses_weather=False, **traits)


class IntradayTask(Task):
    """Hourly issues from live telemetry, for every plant."""

    name = "intraday"
    target_role = "generation"
    settings: IntradaySettings
    models: ClassVar[Mapping[str, ModelSpec]] = {
        "last_value": _from_telemetry("plant.persistence:LastValue", is_baseline=True),
        "smart_persistence": _from_telemetry(
            "plant.persistence:SmartPersistence", is_baseline=True
        ),
        "linear": _from_telemetry(
            "time_delay.grid_searched:Linear", is_baseline=True, per_cluster=True
        ),
        "tree": _from_telemetry(
            "time_delay.grid_searched:Tree", is_baseline=True, per_cluster=True
        ),
        "mlp": _from_telemetry(
            "time_delay.grid_searched:Mlp", is_baseline=True, per_cluster=True, is_seeded=True
        ),
        "ftdnn": _from_telemetry("time_delay.ftdnn:Ftdnn", per_cluster=True, is_seeded=True),
        "lightgbm": ModelSpec(
            "solar_pipeline.models.plant.telemetry_trees:Boosting", is_seeded=True
        ),
    }
    default_models = ("last_value", "smart_persistence", "ftdnn", "lightgbm", ENSEMBLE)
    reference_model = "smart_persistence"
    fallbacks: ClassVar[Mapping[str, tuple[str, ...]]] = {FIT_FAILED: ("smart_persistence",)}
    analyses = (OUTLIER_REPORTS,)

    def __init__(self, project: Project) -> None:
        super().__init__(project)
        plants, sites = [p.id for p in project.plants], [site.id for site in project.sites]
        for plant, stations in self.settings.stations.items():
            if plant not in plants:
                raise UserError(
                    f"{project.file}: [intraday.stations] has the key {plant!r}, which is no "
                    f"plant; choose from {', '.join(plants)}"
                )
            if unknown := [station for station in stations if station not in sites]:
                raise UserError(
                    f"{project.file}: [intraday.stations] names the unknown site {unknown[0]!r}; "
                    "add it under [[sites]]"
                )

    def samples(
        self, inputs: Inputs, basis: WeatherBasis, issued_at: pd.Timestamp | None = None
    ) -> pd.DataFrame:
        """The rows of every arrival of telemetry, or of one issue at any instant."""
        tables = []
        for history in self._histories(inputs):
            if issued_at is None:
                issues = regular_issues(history)
            else:
                issues = live_issue(history, self.settings, issued_at)
            if not issues.empty:
                tables.append(plant_samples(inputs, history, issues, self.settings, basis))
        if not tables:
            raise self._no_telemetry()
        samples = pd.concat(tables, ignore_index=True)
        if issued_at is None and not samples["is_scored"].any():
            raise UserError(
                f"{self.project.file}: no [intraday] horizon falls on a measured daylight hour, as "
                "happens when generation arrives once a day. Add a source of hourly telemetry, "
                "choose longer `horizons`, or remove the section"
            )
        return samples

    def last_issue_time(self, inputs: Inputs) -> pd.Timestamp:
        """When the newest usable hour of any plant arrived."""
        issues = [regular_issues(history) for history in self._histories(inputs)]
        if not (times := [rows["issued_at"].max() for rows in issues if not rows.empty]):
            raise self._no_telemetry()
        return max(times)

    def last_resort(self, samples: pd.DataFrame) -> np.ndarray:
        """The usual day, with quantiles spread between nothing and a clear one."""
        levels = np.asarray(self.settings.quantiles)
        usual, clear = samples[["usual_pu"]].to_numpy(), samples[["clear_pu"]].to_numpy()
        share = usual * np.minimum(2 * levels, 1) + (clear - usual) * np.maximum(2 * levels - 1, 0)
        return np.asarray(share * samples[["capacity"]].to_numpy())

    def clusters(self, training: pd.DataFrame) -> dict[str, int]:
        """Each plant trains alone, as each has its own stations."""
        return {site: number for number, site in enumerate(training["site_id"].unique(), start=1)}

    def _histories(self, inputs: Inputs) -> list[PlantHistory]:
        plants = sorted(self.project.plants, key=lambda site: site.id)
        return [PlantHistory(site, inputs.generation) for site in plants]

    def _no_telemetry(self) -> UserError:
        return UserError(
            f"{self.project.file}: [intraday] found no usable generation for any plant. "
            "Run `solar-pipeline check` to see what the sources give"
        )
