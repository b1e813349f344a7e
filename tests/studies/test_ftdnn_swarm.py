from dataclasses import replace

import pandas as pd
import pytest

from solar_pipeline.studies.ftdnn_swarm import run
from solar_pipeline.studies.ftdnn_swarm.cases import EFFORTS, variants
from solar_pipeline.tasks.plant_power.intraday import IntradayTask
from tests.telemetry import simulate

SWARM = {"particles": 4, "generations": 3}


@pytest.mark.slow
def test_runs_all_five_cases_and_resumes(monkeypatch, tmp_path):
    tiny = replace(
        EFFORTS["quick"],
        descent={"epochs": 2},
        swarm=SWARM,
        mlp_grid={"epochs": 1, "units": [2]},
        search={"particles": 2, "generations": 1},
        searched_descent={"epochs": 1},
        searched_swarm=SWARM,
    )
    monkeypatch.setitem(EFFORTS, "quick", tiny)
    inputs = simulate(30, stations={"plant": ["plant", "mast"]})
    result = run(inputs, "quick", tmp_path)
    scores = result.tables["scores"].set_index("model")
    assert set(scores["case"]) == {1, 2, 3, 4, 5} and "search_all_stations" in scores.index
    assert scores.loc["search_1_to_3h", "horizon_hours"].tolist() == [1, 2, 3]
    assert scores.loc["smart_persistence", "rmse_skill_pct"] == 0
    assert scores.loc[scores["horizon_hours"] == 1, "n"].nunique() == 1
    for curve in result.curves:
        assert result.tables[curve.table][[curve.x, curve.y, curve.by]].notna().all(axis=None)
    # The fit times are equal only if nothing was fitted again.
    pd.testing.assert_frame_equal(
        run(inputs, "quick", tmp_path).tables["runs"], result.tables["runs"]
    )


def test_the_paper_budget_has_the_dissertations_grids():
    lines = {variant.name: variant for variant in variants(EFFORTS["paper"], True)}
    assert [len(lines[name].candidates) for name in ("ftdnn_adam", "ftdnn_pso")] == [600, 40]
    project = simulate(1).project
    for variant in lines.values():
        context = IntradayTask(project).model_context(variant.model, 0)
        IntradayTask.models[variant.model].build(replace(context, options=variant.candidates[-1]))
