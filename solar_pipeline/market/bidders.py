"""Who bids: each plant, and each group under its own id."""

import pandas as pd

from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.solar.grid import MINUTE, floor_to

INTERVAL = ["site_id", "issued_at", "valid_at"]


def bidders(project: ProjectSettings) -> pd.DataFrame:
    """One row for each bidder and plant of it. A group has its first plant's zone and prices."""
    plants = {(group.id, True): group.sites for group in project.groups}
    plants |= {(site.id, False): (site.id,) for site in project.plants}
    return pd.DataFrame(
        [
            (site_id, plant_id, is_group, ids[0], project.site(ids[0]).timezone)
            for (site_id, is_group), ids in plants.items()
            for plant_id in ids
        ],
        columns=["site_id", "plant_id", "is_group", "priced_as", "timezone"],
    )


def with_bidder(project: ProjectSettings, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of the project's present bidders, with `is_group`, `priced_as` and `timezone`."""
    known = bidders(project).drop(columns="plant_id").drop_duplicates()
    return rows.drop(columns=known.columns[1:], errors="ignore").merge(known, on="site_id")


def averaged(rows: pd.DataFrame, minutes: int | pd.Series) -> pd.DataFrame:
    """Bidders' rows over intervals of at least these `minutes`. A flag holds if any part's does."""
    is_short = rows["step_minutes"] < minutes
    if not is_short.any():
        return rows
    short = rows.assign(step_minutes=minutes)[is_short]
    for (zone, length), own in short.groupby(["timezone", "step_minutes"]):
        short.loc[own.index, "valid_at"] = floor_to(own["valid_at"], length * MINUTE, zone)
    keys = [*INTERVAL, *short.filter(["strategy"])]
    parts = short.groupby(keys)
    numbers, flags = (list(short.select_dtypes(kind)) for kind in ("floating", "bool"))
    merged = parts.first().assign(**parts[numbers].mean(skipna=False), **parts[flags].any())
    return pd.concat([rows[~is_short], merged.reset_index()], ignore_index=True)
