"""What the UI does and shows: a run writes what was selected, and the record of it is true."""

import shutil

import dagster as dg
import pandas as pd
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver, StaleStatus
from dagster._core.loader import LoadingContextForTest

from solar_pipeline.api import UserError, open_project
from solar_pipeline.lake.fingerprints import file_state
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.orchestration.instance import LOCATION, QUIET, instance_home
from solar_pipeline.orchestration.launch import launch
from solar_pipeline.orchestration.project_definitions import project_definitions
from tests import builders

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("assets")]
TASK = """
[day_ahead]
models = ["persistence", "climatology"]
backtest = { start = 2024-04-20, refit = "never" }
[operations]
keep_runs = 1
"""


class Ui:
    """A project's instance, used as the UI uses it."""

    def __init__(self, folder):
        self.pipeline = open_project(folder / "solar.toml")
        self.project = self.pipeline.project
        self.instance = dg.DagsterInstance.from_config(str(instance_home(self.project)))
        self.definitions = project_definitions(self.project)

    def materialize(self, *names, months=(), config=None, selection=None):
        """Returns the run's result, and the folders of the lake that it wrote to."""
        selection = selection or dg.AssetSelection.assets(*names).without_checks()
        job = dg.define_asset_job("chosen", selection)
        job = dg.Definitions.merge(self.definitions, dg.Definitions(jobs=[job]))
        ends = zip(("start", "end"), months, strict=False)
        tags = {f"dagster/asset_partition_range_{end}": f"{month}-01" for end, month in ends}
        before = self._files()
        result = job.resolve_job_def("chosen").execute_in_process(
            QUIET | (config or {}), self.instance, tags=tags, raise_on_error=False
        )
        return result, {name for name, _ in self._files().items() ^ before.items()}

    def stale(self):
        """The assets, or their partitions, that the UI shows as out of date."""
        graph = self.definitions.resolve_asset_graph()
        resolver = CachingStaleStatusResolver(
            self.instance, graph, LoadingContextForTest(self.instance)
        )
        return {
            f"{node.key.to_user_string()} {key or ''}".strip()
            for node in graph.asset_nodes
            for key in (node.partitions_def.get_partition_keys() if node.is_partitioned else [None])
            if resolver.get_status(node.key, key) == StaleStatus.STALE
        }

    def metadata(self, name, month):
        wanted = dg.AssetRecordsFilter(dg.AssetKey(name), asset_partitions=[f"{month}-01"])
        [record] = self.instance.fetch_materializations(wanted, 1).records
        return record.asset_materialization.metadata

    def _files(self):
        folder = self.project.data_dir
        paths = [*folder.glob("lake/**/*.parquet"), *folder.glob("models/**/*.*")]
        files = {str(path.parent.relative_to(folder)): "" for path in paths}
        for path in paths:
            files[str(path.parent.relative_to(folder))] += file_state(path)
        return files | {"warehouse": file_state(folder / "warehouse.duckdb")}


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    """Three months of two plants, after `run`."""
    folder = tmp_path_factory.mktemp("ran")
    open_project(builders.write_project(folder, TASK, builders.simulate(days=75))).run()
    return folder


@pytest.fixture
def ui(ran, tmp_path):
    shutil.copytree(ran, tmp_path / "copy")
    ui = Ui(tmp_path / "copy")
    with ui.instance:
        yield ui


def halve_power(ui):
    path = ui.project.file.parent / "power.csv"
    pd.read_csv(path).eval("mw = mw / 2").to_csv(path, index=False)


def test_after_a_command_the_ui_has_each_partitions_own_rows_and_nothing_is_stale(ui):
    assert ui.stale() == set()
    april = read_partitions(ui.project, "raw_generation", "2024-04/*")
    shown = ui.metadata("raw_generation", "2024-04")
    assert shown["dagster/row_count"].value == len(april) == 2 * 30 * 24
    assert "2024-04-01 00:00" in shown["preview"].value
    columns = ui.metadata("raw_generation", "2024-05")["dagster/column_schema"].value.columns
    assert "power_mw" in [column.name for column in columns]
    assert "plot" in ui.metadata("clean_generation", "2024-05")
    of_page = dg.RunsFilter(
        job_name="run", tags={".dagster/repository": f"__repository__@{LOCATION}"}
    )
    assert [run.is_success for run in ui.instance.get_runs(of_page)] == [True]
    assert not ui.instance.telemetry_enabled


def test_a_backfill_writes_its_months_alone_and_what_follows_is_stale_until_a_run(ui):
    halve_power(ui)
    ui.materialize("raw_files", "raw_generation", months=("2024-03", "2024-05"))
    result, written = ui.materialize("clean_generation", months=("2024-03", "2024-04"))
    assert result.success
    assert written == {"lake/clean_generation/2024-03", "lake/clean_generation/2024-04"}
    assert ui.metadata("clean_generation", "2024-04")["dagster/row_count"].value == 2 * 30 * 24
    stale = ui.stale()
    assert {"clean_generation 2024-05-01", "day_ahead_samples 2024-03-01"} <= stale
    assert {"generation", "generation_hourly", "site_clusters"} <= stale
    assert not {"clean_generation 2024-04-01", "weather_forecast_hourly", "sites"} & stale

    _, written = ui.materialize("day_ahead_samples", months=("2024-03", "2024-04"))
    assert written == {"lake/day_ahead_samples/2024-03", "lake/day_ahead_samples/2024-04"}

    total = "select sum(measured_mw) from {} where month(valid_at) = 4"
    before = ui.pipeline.query(total.format("generation")).iat[0, 0]
    result, written = ui.materialize("generation_hourly")
    assert (written, len(result.get_asset_materialization_events())) == ({"warehouse"}, 1)
    assert ui.pipeline.query(total.format("generation")).iat[0, 0] == before
    halved = ui.pipeline.query(total.format("generation_hourly")).iat[0, 0]
    assert halved == pytest.approx(before / 2)
    assert {"report", "generation", "day_ahead_folds warm-up"} <= ui.stale()

    ui.pipeline.run()
    assert ui.stale() == set()
    assert read_partitions(ui.project, "clean_generation")["measured_mw"].max() < 10


def test_an_edit_of_the_project_shows_on_the_tables_that_read_it(ui):
    file = ui.project.file
    file.write_text(f'{file.read_text()}[imputation]\nmethod = "linear"\n')
    stale = Ui(file.parent).stale()
    assert {name.split()[0] for name in stale} == {"clean_generation", "imputation_scores"}


def test_a_total_alone_makes_and_revises_no_issue_and_a_check_changes_nothing(ui):
    halve_power(ui)
    launch(ui.project, "prepare")
    result, written = ui.materialize("fleet_forecasts", months=("2024-05", "2024-05"))
    assert (result.success, written) == (True, set())

    with pytest.raises(UserError, match="'dayahead' is no task of this project; choose from day_"):
        launch(ui.project, "forecast", tasks=["dayahead"])
    launch(ui.project, "forecast")  # years after the data, so on a fallback
    key = dg.AssetCheckKey(dg.AssetKey("forecasts"), "no_site_needed_a_fallback")
    result, written = ui.materialize(selection=dg.AssetSelection.checks(key))
    [check] = result.get_asset_check_evaluations()
    assert (check.passed, written) == (False, set())
    assert check.metadata["findings"].value.count("\n- day_ahead: ") == 1


def test_a_table_that_fails_shows_as_failed_and_old_months_outlive_their_runs(ui, monkeypatch):
    def broken(*_):
        raise ValueError("no sun")

    halve_power(ui)
    monkeypatch.setattr("solar_pipeline.tables.analyses.store_conditions", broken)
    with pytest.raises(UserError, match=r"plant_conditions could not be built.*no sun"):
        ui.pipeline.ingest()
    key = dg.AssetKey("plant_conditions")
    [record] = ui.instance.get_asset_records([key])
    assert ui.instance.get_run_by_id(record.asset_entry.last_run_id).is_failure
    months = ["2024-04-01"]
    monthly = ui.definitions.resolve_asset_graph().get(key).partitions_def
    statuses = ui.instance.get_status_by_partition(key, months, monthly)
    assert statuses["2024-04-01"].value == "FAILED"

    monkeypatch.undo()
    for _ in range(3):
        launch(ui.project, "ingest")
    assert ui.instance.get_runs_count(dg.RunsFilter(job_name="ingest")) == 3  # of four
    assert ui.metadata("raw_generation", "2024-03")["dagster/row_count"].value > 0
    assert not [name for name in ui.stale() if name.startswith("plant_")]
