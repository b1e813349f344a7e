import runpy
from pathlib import Path

import dagster as dg
import pytest

from solar_pipeline.api import UserError, build_definitions, open_project
from solar_pipeline.orchestration.instance import QUIET
from tests import builders

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_definitions.py"


@pytest.mark.slow
def test_the_example_runs_from_the_teams_export_through_both_projects(tmp_path, monkeypatch):
    monkeypatch.setenv("SOLAR_EXAMPLE", str(tmp_path))
    definitions = runpy.run_path(str(EXAMPLE))["defs"]()
    graph = definitions.resolve_asset_graph()
    above = dg.AssetSelection.assets("energy_to_sell").upstream().resolve(graph)
    assert {dg.AssetKey(["scada", "telemetry"]), dg.AssetKey(["west", "forecasts"])} <= above
    assert graph.external_asset_keys == set()

    instance = dg.DagsterInstance.ephemeral()

    def materialize(key):
        job = definitions.resolve_implicit_global_asset_job_def()
        return job.execute_in_process(QUIET, instance, asset_selection=[key])

    materialize(dg.AssetKey(["scada", "telemetry"]))
    for name in ("east", "west"):
        definitions.resolve_job_def(f"{name}_forecast").execute_in_process(QUIET, instance)
        assert instance.get_latest_materialization_event(dg.AssetKey([name, "sites"]))
        assert not (tmp_path / name / "data" / "dagster").exists()
    total = materialize(dg.AssetKey("energy_to_sell")).output_for_node("energy_to_sell")
    east = open_project(tmp_path / "east" / "solar.toml").query("from daily_energy_forecasts")
    assert total == pytest.approx(2 * east["p50_mwh"].iloc[0], rel=0.1) != 0
    assert (tmp_path / "storage" / "energy_to_sell").exists()


def test_a_prefix_that_dagster_could_not_use_is_named(tmp_path):
    with pytest.raises(UserError, match="'my plants' cannot be a prefix"):
        build_definitions(builders.write_project(tmp_path), prefix="my plants")
