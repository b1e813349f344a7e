import functools
from datetime import date

import pandas as pd
import pytest

from solar_pipeline.backtest.walk_forward import backtest, without_warm_up
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.fits import run_fits
from solar_pipeline.models.plant.quantile_trees import QuantileTrees
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold
from tests import builders
from tests.stages import past_samples

FOLD = Fold("april", date(2024, 4, 1), date(2024, 4, 10))


@pytest.fixture(scope="module")
def task(tmp_path_factory):
    return load_task(builders.project_without_weather(tmp_path_factory.mktemp("p")), "day_ahead")


def run(task, fold=FOLD, cache=None):
    runner = functools.partial(run_fits, task.project, cache=cache)
    return without_warm_up(backtest(task, past_samples(task), [fold], "none", runner).by_model)


def fail(*arguments):
    raise RuntimeError("diverged")


def test_quantile_names():
    assert quantile_columns([0.025, 0.05, 0.1, 0.999]) == ["p2_5", "p05", "p10", "p99_9"]


def test_models_never_see_the_outcomes_they_forecast(task, monkeypatch):
    seen, predict = set(), QuantileTrees.predict
    monkeypatch.setattr(
        QuantileTrees, "predict", lambda m, rows: seen.update(rows) or predict(m, rows)
    )
    run(task)
    assert "valid_at" in seen
    assert not seen & {"actual", "is_scored", "actual_available_at", "sky_condition"}


def test_a_failed_fit_leaves_the_ensemble_on_a_marked_fallback(task, monkeypatch, caplog):
    monkeypatch.setattr(QuantileTrees, "fit", fail)
    result = run(task)
    assert set(result["model"]) == {"persistence", "climatology", "ensemble"}
    ensemble = result[result["model"] == "ensemble"]
    assert len(ensemble) == 2 * 10 * 24
    assert ensemble["is_fallback"].all()
    assert "diverged" in caplog.text


def test_unchanged_fits_are_not_run_again(task, tmp_path, monkeypatch):
    first = run(task, cache=tmp_path)
    monkeypatch.setattr(QuantileTrees, "fit", fail)
    pd.testing.assert_frame_equal(run(task, cache=tmp_path), first)


def test_too_short_a_history_and_an_empty_period_say_what_to_change(task):
    with pytest.raises(
        UserError, match=r"solar.toml: the history is too short: 5 days.*later `start`"
    ):
        run(task, Fold("early", date(2024, 3, 7), date(2024, 3, 20)))
    with pytest.raises(UserError, match="covers no day with data"):
        run(task, Fold("late", date(2030, 1, 1), date(2030, 1, 31)))
