"""The step of each plant's clean series and where it ends, for those who need no more than that."""

from collections.abc import Collection

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.config.project import Project
from solar_pipeline.lake.monthly import monthly_files
from solar_pipeline.lake.partitions import read_files, read_partitions, sites_in
from solar_pipeline.solar.grid import MINUTE


def plant_steps(project: Project) -> dict[str, pd.Timedelta]:
    """The step that each plant with any power is cleaned at."""
    rows = read_partitions(project, "plant_steps", "all")
    return {row.site_id: row.step_minutes * MINUTE for row in rows.itertuples()}


def newest_measurements(project: Project) -> dict[str, pd.Timestamp]:
    """Each site's last measured interval: of its power, if it has any."""
    site_ids = {site.id for site in project.sites}
    plants = last_intervals(project, "clean_generation", site_ids)
    return last_intervals(project, "clean_weather_observed", site_ids - plants.keys()) | plants


def last_intervals(
    project: Project, table: str, site_ids: Collection[str]
) -> dict[str, pd.Timestamp]:
    """The start of the last row of each of these sites that has any."""
    found: dict[str, pd.Timestamp] = {}
    sought = set(site_ids)
    for path in reversed(monthly_files(project, table)):
        if not sought:
            break
        if held := sought & sites_in(path):
            rows = read_files([path], pc.field("site_id").isin(held), ["site_id", "valid_at"])
            found |= dict(rows.groupby("site_id")["valid_at"].max())
            sought -= held
    return found
