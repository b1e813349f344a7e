import dagster as dg
import pandas as pd
import pytest
from solar_pipeline.orchestration.live_assets import _for_each
from solar_pipeline.orchestration.results import table_metadata

from solar_pipeline.orchestration.definitions import defs
from solar_pipeline.orchestration.instance import PROJECT_VARIABLE, instance_home


@pytest.fixture
def definitions(copied, monkeypatch):
    monkeypatch.setenv(PROJECT_VARIABLE, str(copied.project.file))
    return defs()


def test_lineage_runs_unbroken_from_raw_files_to_the_report(definitions):
    dg.Definitions.validate_loadable(definitions)
    graph = definitions.resolve_asset_graph()
    assert graph.external_asset_keys == set()
    upstream = dg.AssetSelection.assets("scores").upstream().resolve(graph)
    expected = {"raw_files", "stg_generation", "clean_generation", "day_ahead_folds", "backtests"}
    assert expected <= {key.to_user_string() for key in upstream}
    assert (
        dg.AssetSelection.assets("report").upstream().resolve(graph) == graph.get_all_asset_keys()
    )
    assert "scores_are_finite" in {check.name for check in graph.asset_check_keys}


def test_a_backfill_of_months_reaches_the_folds(definitions):
    folds = definitions.resolve_asset_graph().get(dg.AssetKey("day_ahead_folds"))
    assert dg.AssetKey("raw_generation") in folds.parent_keys
    assert folds.partitions_def.get_partition_keys() == ["warm-up", "2024-03-27"]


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
    lines = table_metadata(rows)["preview"].value.replace(" ", "").splitlines()
    assert lines[2:] == [r"|\<b\>\|x|1.5|", "|007|2|", "|||"]


def test_the_sensor_fires_once_for_a_changed_file(definitions, copied):
    sensor = definitions.resolve_sensor_def("new_files")
    context = dg.build_sensor_context(instance=dg.DagsterInstance.ephemeral())
    assert isinstance(sensor(context), dg.SkipReason)
    path = copied.project.file.parent / "power.csv"
    path.touch()
    assert isinstance(sensor(context), dg.SkipReason)
    path.write_text(path.read_text() + "north,2024-04-15 03:00:00+00:00,0.0,False\n")
    assert sensor(context).tags["dagster/asset_partition_range_end"] == "2024-04-01"
    assert isinstance(sensor(context), dg.SkipReason)


def test_a_commands_runs_and_previews_are_in_the_projects_instance(finished):
    with dg.DagsterInstance.from_config(str(instance_home(finished.project))) as instance:
        assert not instance.telemetry_enabled
        assert {"prepare", "deliver"} <= {r.job_name for r in instance.get_runs() if r.is_success}
        for name, keys in (("scores", {"preview"}), ("clean_generation", {"preview", "plot"})):
            event = instance.get_latest_materialization_event(dg.AssetKey(name))
            metadata = event.asset_materialization.metadata
            assert keys <= metadata.keys()
            assert metadata["dagster/row_count"].value > 0


def test_issuing_an_unknown_task_is_a_failure(finished):
    [failure] = _for_each(finished.project, "issuing", ["dayahead"], pytest.fail)
    assert "'dayahead' is no task of this project; choose from day_ahead" in failure
