"""The lake's prices. They need no cleaning, so they are read from their raw table."""

import pandas as pd

from solar_pipeline.config.project import Project
from solar_pipeline.lake.partitions import read_files
from solar_pipeline.market.prices import Prices
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.solar.grid import DAY
from solar_pipeline.sources.raw_tables import raw_paths


def read_prices(project: Project, since: pd.Timestamp) -> Prices:
    """Those from `since` on, at least."""
    paths = raw_paths(project, ["price"], since - DAY)
    rows = read_files(paths) if paths else empty_table("raw_price")
    priorities = {source.id: priority for priority, source in enumerate(project.sources)}
    return Prices(rows.assign(priority=rows["source_id"].map(priorities)))
