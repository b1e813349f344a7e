"""One project, with a model and a feature of its own, through the pipeline and as frames."""

import pandas as pd
import pytest

from solar_pipeline.api import FleetForecaster, open_project
from solar_pipeline.service.registry import read_registry
from tests import builders
from tests.library import fleet
from tests.stages import run_job

pytestmark = pytest.mark.slow

TASKS = """
[models.forest]
estimator = "sklearn.ensemble:ExtraTreesRegressor"
options = { n_estimators = 4, max_depth = 6 }

[day_ahead]
models = ["lightgbm", "forest", "ensemble"]
options.lightgbm.trees = 8
features = ["same_features:calendar"]
backtest = { start = 2024-03-27, end = 2024-04-06 }

[intraday]
models = ["lightgbm", "forest", "ensemble"]
options.lightgbm.trees = 5
horizons = ["2h"]
backtest = { start = 2024-04-05, end = 2024-04-08 }
"""
FEATURES = "def calendar(rows):\n    return {'weekday': rows['target_day'].dt.dayofweek}\n"
ISSUES = [pd.Timestamp(f"2024-04-{day} 16:00", tz="UTC") for day in (10, 13)]


@pytest.fixture(scope="module")
def made():
    made = fleet.tables()
    runs = made["forecast"]
    is_lost = runs["time"].dt.strftime("%m-%d").isin(["04-03", "04-04"]) & (runs["site"] == "north")
    return made | {"forecast": runs[~is_lost]}


@pytest.fixture(scope="module")
def pipeline(made, tmp_path_factory):
    file = builders.write_project(tmp_path_factory.mktemp("same"), TASKS, made)
    file.with_name("same_features.py").write_text(FEATURES)
    pipeline = open_project(file)
    # The issues come first, as `FleetForecaster.fit` has no backtest to calibrate on.
    for day in pd.date_range(*ISSUES):
        assert run_job(pipeline.project, "forecast", issue_time=day.isoformat()).failures == {}
    assert run_job(pipeline.project, "backtest").failures == {}
    return pipeline


def forecaster(pipeline, task):
    keys = dict(getattr(pipeline.project, task))
    return FleetForecaster(
        fleet.SITES,
        task,
        delay=fleet.DELAY,
        estimators={"forest": dict(pipeline.project.models["forest"])},
        **keys,
    )


def assert_same(ours, theirs, without=()):
    assert list(ours) == list(theirs)
    keys = ["site_id", "model", "issued_at", "valid_at"]
    ours, theirs = (
        rows.sort_values(keys, ignore_index=True).drop(columns=list(without)).astype(object)
        for rows in (ours, theirs)
    )
    ours, theirs = (rows.where(rows.notna(), None) for rows in (ours, theirs))
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


@pytest.mark.parametrize("task", ["day_ahead", "intraday"])
def test_a_backtest_gives_the_pipelines_rows(pipeline, made, task, monkeypatch):
    monkeypatch.chdir(pipeline.project.folder)
    rows = forecaster(pipeline, task).backtest(**fleet.frames(made))
    assert_same(rows, pipeline.query(f"from {task}_backtest"))
    own = rows.query("model == 'forest' and is_scored")
    assert (own["p90_mw"] > own["p10_mw"]).mean() > 0.9
    assert task == "intraday" or 0 < rows.query("model == 'ensemble'")["is_fallback"].mean() < 0.5


@pytest.mark.parametrize(("task", "issue"), [("day_ahead", 0), ("day_ahead", 1), ("intraday", 0)])
def test_a_forecast_gives_the_pipelines_rows(pipeline, made, task, issue, monkeypatch):
    monkeypatch.chdir(pipeline.project.folder)
    frames = fleet.frames(made)
    model = forecaster(pipeline, task).fit(**frames, as_of=ISSUES[0])
    theirs = pipeline.query(f"from {task}_forecasts where issued_at = ?", ISSUES[issue])
    assert not theirs["is_fallback"].any()
    assert_same(model.predict(ISSUES[issue], **frames), theirs, ["model_version", "created_at"])


def test_an_own_model_and_feature_are_in_the_registry_and_the_report(pipeline):
    champion = read_registry(pipeline.project, "day_ahead").champion
    assert "forest" in {part.model for part in champion.parts}
    found = pipeline.query("from feature_importances where task = 'day_ahead' and model = 'forest'")
    assert "own_weekday" in set(found["feature"])
    assert "forest" in pipeline.report().read_text()
