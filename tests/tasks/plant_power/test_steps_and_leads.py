from datetime import date

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.forecasting.fitting import forecast_with
from solar_pipeline.library_logs import silenced
from solar_pipeline.metrics import coverage
from solar_pipeline.schema.samples import training_rows
from solar_pipeline.solar.grid import HOUR, MINUTE
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import WARM_UP, Fold
from tests import fleets
from tests.fleets import utc
from tests.plants import SMALL
from tests.stages import issue, past_samples


def task_of(folder, name, simulation=None, **settings):
    project = fleets.project_of(folder, **{name: settings})
    return load_task(fleets.simulate(project, **(simulation or {})).store(project), name)


def rows_of(task, at, site="berlin"):
    return task.issue_samples(load_inputs(task.project), "forecast", utc(at), [site])


@pytest.fixture(scope="module", params=[("5min", 1), ("20min", 3)], ids=str)
def periods(request, tmp_path_factory):
    resolution, days = request.param
    simulation = {"step": 5 * MINUTE, "days": 70}
    folder = tmp_path_factory.mktemp("steps")
    task = task_of(folder, "day_ahead", simulation, resolution=resolution, days=days, options=SMALL)
    fold = Fold("test", date(2024, 3, 29), date(2024, 4, 27))
    return task, *fold.split(past_samples(task, whole=(fold.start, fold.end)))


@pytest.mark.parametrize("name", ["physical", *SMALL])
def test_every_model_learns_at_any_step(periods, name):
    task, train, test = periods
    errors = {}
    for model_name in (name, "persistence"):
        model = task.models[model_name].build(task.model_context(model_name, 0))
        with silenced():
            model.fit(training_rows(train))
        median = forecast_with(model, test)[:, 1]
        errors[model_name] = np.abs(median - test["actual"])[test["is_scored"]].mean(skipna=False)
    assert errors[name] < 0.8 * errors["persistence"]


@pytest.mark.slow
def test_a_weeks_intervals_widen_with_the_lead(tmp_path):
    models = {"models": ["physical", "lightgbm", "ensemble"], "options": SMALL}
    task = task_of(tmp_path, "day_ahead", {"step": HOUR, "days": 150}, days=7, **models)
    folds = [
        Fold(WARM_UP, date(2024, 4, 15), date(2024, 5, 14)),
        Fold("test", date(2024, 5, 15), date(2024, 7, 15)),
    ]
    samples = past_samples(task, whole=(folds[0].start, folds[1].end))
    rows = without_warm_up(backtest(task, samples, folds, "forecast").final).query("is_scored")
    by_lead = rows.groupby("lead_bucket")
    width = by_lead.apply(lambda day: (day["p90"] - day["p10"]).mean())
    assert len(width) == 7
    assert width.iloc[0] < width.iloc[3] < width.iloc[6]
    assert width.iloc[6] > 1.25 * width.iloc[0]
    assert by_lead.apply(lambda d: coverage(d["actual"], d["p10"], d["p90"])).between(72, 88).all()


def test_training_reads_every_day_and_lead_but_not_every_pair(tmp_path):
    task = task_of(tmp_path, "day_ahead", resolution="15min", days=7)
    days = past_samples(task).query("site_id == 'berlin'").groupby("target_day")["lead_bucket"]
    assert set(days.nunique()) == {1}
    assert days.first().nunique() == 7


@pytest.mark.parametrize(
    ("at", "horizons"),
    [
        ("09:00", [840, 2280]),
        ("16:00", [420, 1860]),
        ("12:34", [840, 2280]),
        ("05:00", [840, 2280]),
    ],
)
def test_an_issue_covers_whole_local_days_and_stands_for_a_regular_one(tmp_path, at, horizons):
    settings = {"resolution": "15min", "days": 2, "issue_time": ["17:00", "10:00"]}
    rows = rows_of(task_of(tmp_path, "day_ahead", **settings), f"2024-03-29 {at}")
    assert rows.groupby("horizon_minutes").size().to_dict() == dict(
        zip(horizons, (96, 92), strict=True)
    )
    assert rows["valid_at"].iloc[0] == utc("2024-03-29 23:00")


@pytest.mark.parametrize(
    ("at", "first", "horizon"), [("12:00", "12:00", 30), ("12:07", "12:15", 30)]
)
def test_a_rolling_issue_starts_at_the_issue_however_late_the_meter(tmp_path, at, first, horizon):
    task = task_of(tmp_path, "intraday", {"delay": "5min"}, resolution="15min", ahead="1h")
    rows = rows_of(task, f"2024-03-20 {at}")
    assert rows["valid_at"].tolist() == list(
        pd.date_range(utc(f"2024-03-20 {first}"), periods=4, freq="15min")
    )
    assert rows["horizon_minutes"].iloc[0] == horizon
    assert rows["lead_bucket"].tolist() == [15, 30, 45, 60]


def test_rolling_issues_follow_the_local_clock(tmp_path):
    task = task_of(tmp_path, "intraday", every="6h")
    issues = task.regular_issues(
        load_inputs(task.project), utc("2024-03-30 16:00"), utc("2024-03-31 11:00")
    )
    assert issues["berlin"].tz_convert("Europe/Berlin").hour.tolist() == [18, 0, 6, 12]


def test_an_hourly_meter_is_forecast_by_the_hour_and_shaped_along_the_sun(tmp_path):
    def forecast(resolution):
        task = task_of(
            tmp_path / resolution,
            "day_ahead",
            {"step": HOUR},
            resolution=resolution,
            models=["physical"],
        )
        return task, issue(task, utc("2024-03-25 12:00"))["forecasts"].query("site_id == 'berlin'")

    (task, quarters), (_, hours) = forecast("15min"), forecast("1h")
    assert (len(quarters), set(quarters["step_minutes"])) == (96, {15})
    assert quarters["is_shaped"].all()
    assert not hours["is_shaped"].any()
    median = quarters["p50"].to_numpy().reshape(24, 4)
    np.testing.assert_allclose(median.mean(axis=1), hours["p50"], atol=1e-5)
    assert (np.diff(median[7:9].ravel()) > 0).all()
    assert (np.diff(quarters[["p10", "p50", "p90"]]) >= 0).all()
    assert "berlin reports too coarsely" in task.notes({"berlin": HOUR})[0]


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"day_ahead": {"resolution": "7min"}}, "must divide an hour"),
        ({"day_ahead": {"resolution": "1min"}}, "must divide an hour"),
        ({"day_ahead": {"days": 8}}, "less than or equal to 7"),
        ({"day_ahead": {"issue_time": []}}, "write a local time"),
        ({"day_ahead": {"issue_time": ["10:00", "noon"]}}, "write a local time"),
        ({"intraday": {"every": "7h"}}, "divide a day"),
        ({"intraday": {"every": "0min"}}, "5 minutes or more"),
        ({"intraday": {"resolution": "15min", "ahead": "20min"}}, "multiple of the resolution"),
        ({"intraday": {"ahead": "8d"}}, "up to"),
        ({"groups": [{"id": "g", "sites": ["berlim"]}]}, "did you mean 'berlin'"),
        ({"groups": [{"id": "g", "sites": ["berlin", "berlin"]}]}, "twice"),
        ({"groups": [{"id": "g", "sites": ["berlin"]}] * 2}, "used twice"),
    ],
)
def test_wrong_settings_name_the_cause(tmp_path, sections, cause):
    with pytest.raises(ValidationError, match=cause):
        fleets.project_of(tmp_path, **sections)
