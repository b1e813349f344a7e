from datetime import date

import pandas as pd
import pytest

from solar_pipeline.backtest.walk_forward import backtest
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.member_log import log_backtest, log_rows
from solar_pipeline.forecasting.sample_store import past_samples
from solar_pipeline.models.plant.quantile_trees import QuantileTrees
from solar_pipeline.service.issuing import issue
from solar_pipeline.service.promotion import roll_back
from solar_pipeline.service.registry import read_registry, version_folder
from solar_pipeline.service.retraining import retrain
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold
from tests import builders

APRIL_10, APRIL_12 = (pd.Timestamp(f"2024-04-{day} 16:00", tz="UTC") for day in (10, 12))


@pytest.fixture
def project(tmp_path):
    """Plants with a steady, tilted day, on which one boosting step is clearly worse than many."""
    power = builders.simulate()["power"]
    power["mw"] = power.groupby(["site", power["time"].dt.hour])["mw"].transform("median")
    power["mw"] *= 1 - 0.5 * (power["time"].dt.dayofyear % 2)
    return builders.project_without_weather(tmp_path, power=power)


def task(project, trees, **changes):
    options = {"lightgbm": {"trees": trees, "min_leaf_rows": 5, "learning_rate": 0.1}}
    settings = project.day_ahead.model_copy(update={"options": options, **changes})
    return load_task(project.model_copy(update={"day_ahead": settings}), "day_ahead")


def champions(project):
    return read_registry(project, "day_ahead").champions


def test_a_better_challenger_is_promoted_and_can_be_rolled_back(project):
    weak, strong = retrain(task(project, 1), APRIL_10), retrain(task(project, 60), APRIL_12)
    assert (weak.decision, strong.decision) == ("first", "promoted")
    assert strong.compared_with == weak.version
    assert strong.holdout_error < strong.champion_error
    assert roll_back(task(project, 60)) == weak
    assert set(issue(task(project, 60), APRIL_12)["forecasts"]["model_version"]) == {weak.version}
    with pytest.raises(UserError, match="no earlier champion"):
        roll_back(task(project, 60))
    assert roll_back(task(project, 60), strong.version) == strong


def test_a_worse_challenger_is_recorded_but_not_promoted(project):
    strong, weak = retrain(task(project, 60), APRIL_10), retrain(task(project, 1), APRIL_12)
    assert weak.decision == "rejected"
    assert weak.holdout_error > weak.champion_error
    assert champions(project) == [strong.version]
    assert not version_folder(project, "day_ahead", weak.version).exists()


def test_the_same_data_and_settings_are_trained_on_once(project):
    first = retrain(task(project, 1), APRIL_10)
    assert retrain(task(project, 1), APRIL_10 + pd.Timedelta(minutes=5)) == first
    assert first.holdout_start < APRIL_10 - pd.Timedelta(days=7)


def test_the_champion_is_refitted_on_the_days_that_it_was_judged_on(project, monkeypatch):
    newest, fit = [], QuantileTrees.fit

    def watched(model, samples):
        newest.append(samples.dropna(subset="actual")["valid_at"].max())
        fit(model, samples)

    monkeypatch.setattr(QuantileTrees, "fit", watched)
    version = retrain(task(project, 1), APRIL_10)
    assert newest[0] < version.holdout_start
    assert newest[1] == pd.Timestamp("2024-04-10 02:00Z")  # the end of the last whole day
    assert version.data_cutoff_at == APRIL_10


def test_a_past_issue_never_uses_a_later_champion(project):
    later = retrain(task(project, 1), APRIL_12)
    [used] = set(issue(task(project, 1), APRIL_10)["forecasts"]["model_version"])
    replay = read_registry(project, "day_ahead").versions[used]
    assert (replay.decision, replay.trained_as_of) == ("replay", APRIL_10)
    assert champions(project) == [later.version]


def test_a_champion_for_another_target_is_not_a_rival(project):
    retrain(task(project, 60), APRIL_10)
    assert retrain(task(project, 1, target="available"), APRIL_12).decision == "new_problem"


def test_a_first_version_that_the_backtest_judged_can_be_beaten_on_the_same_days(project):
    weak, folds = task(project, 1), [Fold("test", date(2024, 3, 27), date(2024, 4, 14))]
    replay = backtest(weak, past_samples(weak), folds, "none")
    log_backtest(weak, log_rows(weak, replay.raw, replay.final))
    first, strong = retrain(weak, APRIL_12), retrain(task(project, 60), APRIL_12)
    assert (first.holdout_parts, strong.decision) == ([], "promoted")
    assert strong.holdout_rows == first.holdout_rows > 0
    assert strong.champion_error == first.holdout_error
