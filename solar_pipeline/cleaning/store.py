"""Reading the clean series from the lake: all of them, or what some issues need."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc

from solar_pipeline.cleaning.inputs import CLEAN_TABLES, Excerpt, Inputs, as_inputs
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import Site
from solar_pipeline.errors import UserError
from solar_pipeline.lake.batches import site_batches
from solar_pipeline.lake.monthly import in_order, is_from, monthly_files, read_from
from solar_pipeline.lake.partitions import partition_path, read_files
from solar_pipeline.lake.watermark import BEGINNING
from solar_pipeline.schema.flags import OK
from solar_pipeline.schema.tables import empty_table

_field = pc.field
_HAS_IRRADIANCE = (
    _field("ghi_wm2").is_valid()
    | _field("poa_wm2").is_valid()
    | _field("cloud_cover_pct").is_valid()
    | _field("dhi_wm2").is_valid()
)


def load_inputs(project: Project, excerpt: Excerpt | None = None) -> Inputs:
    """The clean series as the last ingestion left them."""
    is_cleaned = partition_path(project, "plant_steps").exists()
    if not (is_cleaned or any(monthly_files(project, table) for table in CLEAN_TABLES)):
        raise UserError(f"{project.data_dir} holds no data yet. Run `solar-pipeline ingest` first")
    excerpt = excerpt or Excerpt()
    reader = _Reader(project, excerpt)
    tables = {}
    for table in CLEAN_TABLES:
        name = table.partition("_")[2]
        if name in excerpt.series and (project.nowcast or name != "station"):
            tables[table] = reader.rows(table)
    inputs = as_inputs(project, tables, reader.records() if excerpt.with_records else None)
    return replace(inputs, availability=read_notices(project, excerpt.site_ids))


def notice_files(project: Project) -> list[Path]:
    """Notices are few and need no cleaning, so they are read from their raw table."""
    ids = [source.id for source in project.sources if "availability" in source.roles]
    return monthly_files(project, "raw_availability", ids) if ids else []


def read_notices(project: Project, site_ids: Collection[str] | None = None) -> pd.DataFrame:
    """Those of these sites, or of all the project's."""
    wanted = [site.id for site in project.sites] if site_ids is None else list(site_ids)
    if not (wanted and (paths := notice_files(project))):
        return empty_table("raw_availability")
    return read_files(paths, _field("site_id").isin(wanted))


class _Reader:
    def __init__(self, project: Project, excerpt: Excerpt) -> None:
        self._project, self._excerpt = project, excerpt
        self._site_ids = list(excerpt.site_ids or (site.id for site in project.sites))
        self._batches: Collection[str] | None = None
        if excerpt.site_ids is not None:
            wanted = set(excerpt.site_ids)
            self._batches = [n for n, ids in site_batches(project).items() if wanted & set(ids)]
        self._is_whole = excerpt.since == BEGINNING
        self._starts = self._starts_of(
            "clean_generation", _field("measured_mw").is_valid(), project.plants
        )

    def rows(self, table: str) -> pd.DataFrame:
        if table == "clean_station":  # read to the end: which sites are stations depends on it
            starts = self._starts_of(table, _field("ghi_wm2").is_valid(), self._project.sites)
            return read_from(self._project, table, starts, self._batches)
        rows = read_from(self._project, table, self._starts, self._batches, self._excerpt.until)
        if self._is_whole or not table.startswith("clean_weather"):
            return rows
        earliest = self._first_irradiance(table, rows)
        return in_order(pd.concat([earliest, rows])) if len(earliest) else rows

    def records(self) -> dict[int, dict[str, float]]:
        """By step: the plants that had been seen to pass their capacity, and by how much."""
        where = (_field("measured_mw") > _field("capacity_mw")) & (_field("quality_flag") == OK)
        where &= _field("settled_at") <= self._excerpt.since
        columns = ["site_id", "step_minutes", "measured_mw", "capacity_mw"]
        rows = self._scan("clean_generation", where, columns)
        shares = rows["measured_mw"] / rows["capacity_mw"]
        found: dict[int, dict[str, float]] = {}
        for (minutes, site_id), share in shares.groupby([rows["step_minutes"], rows["site_id"]]):
            found.setdefault(int(minutes), {})[str(site_id)] = float(share.max())
        return found

    def _starts_of(self, table: str, is_reading: pc.Expression, sites: Sequence[Site]) -> pd.Series:
        """Where to start reading: for these sites, before their newest reading in the table."""
        since, look_back = self._excerpt.since, self._excerpt.look_back
        newest = pd.Series(since, self._site_ids, "datetime64[us, UTC]")
        if self._is_whole:
            return newest
        # The last weeks hold nearly every site's newest reading, and spare a scan of the years.
        sought = [site.id for site in sites if site.id in newest.index]
        retired = [site.id for site in sites if site.is_retired_at(since - look_back)]
        where = is_reading & (_field("available_at") <= since)
        for start in (since - look_back, BEGINNING):
            if not sought:
                break
            is_sought = _field("site_id").isin(sought) & (_field("valid_at") >= start)
            rows = self._scan(table, where & is_sought, ["site_id", "valid_at"], start)
            found = rows.groupby("site_id")["valid_at"].max()
            newest[found.index] = found
            # While others report, nothing looks back to where a retired plant ended.
            settled = {*found.index, *(retired if len(found) else ())}
            sought = [site_id for site_id in sought if site_id not in settled]
        return (newest - look_back).dt.floor("7D")  # so that most sites start together

    def _first_irradiance(self, table: str, rows: pd.DataFrame) -> pd.DataFrame:
        """An old row of each site that shows it once had irradiance, where `rows` do not."""
        given = rows[["ghi_wm2", "poa_wm2", "cloud_cover_pct"]].notna().any(axis="columns")
        shown = set(
            rows.loc[given & (rows["available_at"] <= self._excerpt.since), "site_id"].unique()
        )
        sought = [site_id for site_id in self._site_ids if site_id not in shown]
        if not sought:
            return rows.iloc[:0]
        where = _HAS_IRRADIANCE & _field("site_id").isin(sought) & _field("replaced_at").is_null()
        old = self._scan(table, where & (_field("valid_at") < self._starts[sought].max()))
        old = old[~is_from(old, self._starts)].sort_values("available_at", kind="stable")
        return old.drop_duplicates(["site_id", "step_minutes"])

    def _scan(
        self,
        table: str,
        where: pc.Expression,
        columns: list[str] | None = None,
        start: pd.Timestamp = BEGINNING,
    ) -> pd.DataFrame:
        paths = monthly_files(self._project, table, self._batches, start)
        none = empty_table(table)
        return read_files(paths, where, columns) if paths else none[columns or none.columns]
