from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.errors import UserError
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import plan_folds
from tests.plants import project_of, samples_of, simulate, utc

OBSERVED, FORECAST = "weather_observed", "weather_forecast"


def task_of(*arguments, **settings):
    return load_task(project_of(*arguments, **settings), "day_ahead")


@pytest.mark.parametrize(
    ("roles", "weather", "bases"),
    [
        ((), "auto", ("none",)),
        ((OBSERVED,), "auto", ("none", "observed")),
        ((OBSERVED, FORECAST), "auto", ("forecast_assumed",)),
        ((OBSERVED, FORECAST), "observed", ("forecast_assumed", "observed")),
        ((OBSERVED, FORECAST), "none", ("none",)),
    ],
)
def test_observed_weather_is_never_the_live_basis(roles, weather, bases):
    assert task_of(1, roles, weather=weather).weather_bases() == bases


def test_asking_for_weather_that_no_source_gives():
    with pytest.raises(UserError, match='role = "weather_forecast"'):
        task_of(1, (), weather="forecast")


def test_the_schedule_is_listed_only_where_a_source_gives_it():
    project = project_of(1, ())
    source = project.sources[0].model_copy(update={"columns": {"scheduled_mw": "s"}})
    task = load_task(project.model_copy(update={"sources": (source,)}), "day_ahead")
    assert "operator_schedule" in task.listed_models()
    assert "operator_schedule" not in (*task.members(), *task_of().listed_models())


@pytest.mark.parametrize("key", ["models", "ensemble_members"])
def test_the_schedule_cannot_make_a_forecast(key):
    with pytest.raises(UserError, match="published after"):
        task_of(**{key: ["operator_schedule"]})


@pytest.mark.parametrize(("roles", "last"), [((FORECAST,), "03-09"), ((), "03-13")])
def test_the_last_issue_needs_no_fallback_and_the_next_does(roles, last):
    task = task_of(1, roles)
    inputs = simulate(task.project, days=10)
    issue = task.last_issue_time(inputs)
    assert issue == utc(f"2024-{last} 16:00")
    assert samples_of(inputs, issue)["fallback_reason"].isna().all()
    assert samples_of(inputs, issue + pd.Timedelta(days=1))["fallback_reason"].notna().all()


def test_a_backtest_beats_persistence_and_covers_a_day_without_weather():
    task = task_of(models=["physical", "lightgbm", "ensemble"], backtest={"refit": "never"})
    inputs = simulate(task.project)
    runs = inputs.weather_forecast
    samples = samples_of(
        replace(inputs, weather_forecast=runs[runs["valid_at"].dt.strftime("%m%d") != "0420"])
    )
    days = samples["target_day"].dt.date
    folds = plan_folds(task.settings.backtest, days.min(), days.max())
    table = without_warm_up(backtest(task, samples, folds, "forecast_assumed").by_model)

    scored = table[table["is_scored"]]
    errors = (scored["p50"] - scored["actual"]).abs().groupby(scored["model"]).mean()
    assert errors["ensemble"] < errors["persistence"] / 3
    marked = table[table["is_fallback"]]
    assert set(marked["target_day"]) == {pd.Timestamp("2024-04-20")}
    assert marked["model"].value_counts().to_dict() == {"ensemble": 48, "physical": 48}
    assert np.all(np.diff(table[["p10", "p50", "p90", "ceiling"]]) >= 0)


@pytest.mark.parametrize(
    ("clusters", "is_split"),
    [
        ({}, False),
        ({"linkage": "average"}, False),
        ({"linkage": "ward"}, False),
        ({"tft_per_cluster": True}, True),
        ({"count": 2}, True),
        ({"count": 2, "tft_per_cluster": False}, False),
    ],
)
def test_a_key_says_whether_the_tft_is_split_by_cluster(clusters, is_split):
    task = load_task(project_of(clusters=clusters, options={}), "day_ahead")
    assert (task.models["tft"].fitted_per == "cluster") is is_split
    assert ("tft" in task.members()) is is_split


@pytest.mark.parametrize(
    ("sites", "roles", "options", "members"),
    [
        (2, ["weather_forecast"], {}, "physical lightgbm lstm tft_joint seasonal_mlp climatology"),
        (1, [], {}, "lightgbm lstm tft"),
        (2, [], {"mlp": {"epochs": 3}}, "lightgbm lstm tft_joint mlp"),
    ],
)
def test_the_default_members(sites, roles, options, members):
    task = load_task(project_of(sites, roles, options=options), "day_ahead")
    assert task.members() == tuple(members.split())
