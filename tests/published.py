"""A warehouse of a few forecasts, written directly, for the tests of what reads it."""

import duckdb
import pandas as pd

from solar_pipeline.config.project import load_project
from solar_pipeline.warehouse.reading import warehouse_path
from tests import builders

ISSUE = pd.Timestamp("2025-06-10 13:00", tz="UTC")
DAY = pd.Timedelta(days=1)


def issue(site_ids, issued_at=ISSUE, **columns):
    """One hour of each site, with a quantile that was added to the project later."""
    quantiles = {"p10_mw": 1.0, "p50_mw": 5.0, "p90_mw": 9.0, "p20_mw": 2.0, "p02_5_mw": 0.2}
    times = {"issued_at": issued_at, "valid_at": issued_at + DAY, "created_at": issued_at}
    return pd.DataFrame({"site_id": site_ids, **times, **quantiles, "is_replay": False} | columns)


def published(folder, *issues, site_ids=("north", "=cmd")):
    """The project, whose warehouse now has these sites and day-ahead issues."""
    file = folder / "solar.toml"
    project = load_project(file if file.exists() else builders.write_project(folder))
    project.data_dir.mkdir(exist_ok=True)
    with duckdb.connect(warehouse_path(project)) as db:
        db.register("issues", pd.concat(issues))
        db.execute(
            """create or replace table day_ahead_forecasts as from issues;
            create or replace table daily_energy_forecasts as
                select site_id, issued_at, valid_at::date as local_day, p50_mw as p50_mwh
                from issues;
            create or replace table sites as select unnest(?) as site_id, false as is_simulated""",
            [list(site_ids)],
        )
    return project
