"""The definitions: what they hold, and that making them changes nothing."""

import dagster as dg
import pandas as pd
import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.orchestration.definitions import defs
from solar_pipeline.orchestration.instance import PROJECT_VARIABLE
from solar_pipeline.orchestration.metadata import preview_text
from solar_pipeline.orchestration.project_definitions import project_definitions
from tests import builders


@pytest.fixture
def project(tmp_path):
    return load_project(builders.write_project(tmp_path, builders.ALL_TASKS))


@pytest.fixture
def definitions(project, monkeypatch):
    monkeypatch.setenv(PROJECT_VARIABLE, str(project.file))
    return defs()


def parents(graph, name):
    return {key.to_user_string() for key in graph.get(dg.AssetKey(name)).parent_keys}


def test_loading_the_definitions_writes_nothing(project):
    before = set(project.file.parent.rglob("*"))
    dg.Definitions.validate_loadable(project_definitions(project))
    assert set(project.file.parent.rglob("*")) == before


def test_an_asset_depends_on_the_tables_that_it_reads(definitions):
    graph = definitions.resolve_asset_graph()
    assert graph.external_asset_keys == set()
    assert parents(graph, "clean_weather_forecast") == {"raw_weather_forecast", "plant_steps"}
    assert parents(graph, "nowcast_samples") == {"clean_station", "clean_weather_forecast"}
    assert parents(graph, "day_ahead_folds") == {"day_ahead_samples"}
    assert parents(graph, "generation_hourly") == {"clean_generation"}
    assert parents(graph, "feature_importances") == {"importances", "model_registry"}
    assert "backtests" in parents(graph, "scores")


def test_every_stored_table_is_an_asset(finished):
    graph = project_definitions(finished.project).resolve_asset_graph()
    assets = {key.to_user_string() for key in graph.get_all_asset_keys()}
    lake = finished.project.data_dir / "lake"
    stored = {path.relative_to(lake).parts[0] for path in lake.rglob("[!_]*.parquet")} - {"kept"}
    stored |= set(finished.query("select table_name from duckdb_tables()")["table_name"])
    assert len(stored) > 60
    assert stored - assets == set()


def test_timed_tables_are_partitioned_by_month_and_backtests_by_fold(definitions):
    graph = definitions.resolve_asset_graph()

    def keys(name):
        return graph.get(dg.AssetKey(name)).partitions_def.get_partition_keys()

    for name in ("raw_generation", "clean_generation", "intraday_samples", "forecasts"):
        assert keys(name) == ["2024-03-01", "2024-04-01"]
    assert keys("day_ahead_folds") == ["warm-up", "2024-03-27"]
    assert definitions.resolve_job_def("forecast").partitions_def is None


def test_every_check_says_what_it_checks(definitions):
    graph = definitions.resolve_asset_graph()
    assert "scores_are_finite" in {key.name for key in graph.asset_check_keys}
    assert all(graph.get_check_spec(key).description for key in graph.asset_check_keys)


def test_two_projects_merge_with_a_teams_own_resources_and_executor(project, tmp_path):
    other = load_project(builders.write_project(tmp_path / "other"))
    own = dg.Definitions(
        assets=[dg.asset(name="bids", deps=[["west", "forecasts"]])(lambda: None)],
        resources={"io_manager": dg.FilesystemIOManager()},
        executor=dg.multiprocess_executor,
    )
    both = (project_definitions(project, "east"), project_definitions(other, "west"))
    merged = dg.Definitions.merge(own, *both)
    dg.Definitions.validate_loadable(merged)
    assert merged.resolve_asset_graph().external_asset_keys == set()


def test_schedules_are_in_the_projects_zone(definitions):
    crons = {s.name: (s.cron_schedule, s.execution_timezone) for s in definitions.schedules}
    assert crons == {
        "nightly_retrain": ("0 2 * * *", "America/Bahia"),
        "daily_forecast": ("50 12 * * *", "America/Bahia"),
        "hourly_forecast": ("5 * * * *", "America/Bahia"),
        "nowcast_forecast": ("*/15 * * * *", "America/Bahia"),
    }


def test_a_preview_shows_names_as_text_and_nulls_as_nothing():
    rows = pd.DataFrame({"site_id": ["<b>|x", "007", None], "mw": [1.5, 2, None]})
    lines = preview_text(rows).replace(" ", "").splitlines()
    assert lines[2:] == [r"|\<b\>\|x|1.5|", "|007|2|", "|||"]


def test_the_sensor_fires_once_for_a_changed_file(definitions, project, context):
    sensor = definitions.resolve_sensor_def("new_files")
    assert isinstance(sensor(context), dg.SkipReason)
    path = project.file.parent / "power.csv"
    path.touch()
    assert isinstance(sensor(context), dg.SkipReason)
    path.write_text(path.read_text() + "north,2024-04-15 03:00:00+00:00,0.0,False\n")
    assert isinstance(sensor(context), dg.RunRequest)
    assert isinstance(sensor(context), dg.SkipReason)
