from datetime import date

import pandas as pd
import pytest

from solar_pipeline import clock
from solar_pipeline.config.project import load_project
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.monitoring.sensors import sensor_problems
from solar_pipeline.monitoring.sources import source_problems, source_statuses
from solar_pipeline.service.checking import check_project
from solar_pipeline.sources.ingestion import data_spans
from tests import builders
from tests.stages import ingest

LAST_DAY = date(2024, 4, 15)


def ingested(folder, tables):
    project = load_project(builders.write_project(folder, tables=tables))
    assert ingest(project).errors == []
    return project


@pytest.mark.parametrize("table", ["power", "observed", "station"])
def test_a_reading_dated_next_year_is_named_and_never_ends_the_record(tmp_path, monkeypatch, table):
    monkeypatch.setattr(clock, "now", lambda: pd.Timestamp("2024-04-16", tz="UTC"))
    tables = builders.simulate()
    rows = tables[table] = tables[table].reset_index(drop=True)
    rows.loc[1000, "time"] += pd.DateOffset(years=1)
    project = ingested(tmp_path, tables)
    (problem,) = source_problems(source_statuses(project)).values()
    assert f"{table}.csv: 1 row(s) are left out" in problem
    assert problem in check_project(project).warnings

    # Nor does it come true when its day has passed and its file is read again.
    monkeypatch.setattr(clock, "now", lambda: pd.Timestamp("2025-04-12", tz="UTC"))
    project.file.write_text(project.file.read_text().replace("-43.3", "-43.31"))
    ingest(project := load_project(project.file))
    for role in ("generation", "weather_observed"):
        assert data_spans(project)[role][1].date() == LAST_DAY
        assert read_partitions(project, f"raw_{role}")["valid_at"].max().date() == LAST_DAY


@pytest.mark.parametrize(("day", "is_named"), [(41, True), (30, False)])
def test_status_names_a_sensor_for_a_week_after_it_was_left_out(tmp_path, day, is_named):
    tables = builders.simulate()
    rows = tables["observed"] = tables["observed"].reset_index(drop=True)
    rows.loc[24 * day : 24 * day + 3, "ghi"] = 530.0
    problems = sensor_problems(ingested(tmp_path, tables))
    assert [key for key in problems if "sensor" in key] == ["sensor:north:ghi_wm2"] * is_named
