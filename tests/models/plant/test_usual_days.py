from dataclasses import replace
from datetime import date

import pytest

from solar_pipeline.forecasting.fitting import fit_model
from solar_pipeline.forecasting.parts import Part
from solar_pipeline.models.plant.usual_days import fit_usual_days
from solar_pipeline.schema.samples import training_rows
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold
from tests.plants import project_of, samples_of, simulate

TASK = load_task(project_of(3, roles=()), "day_ahead")


def scaled(factor, days):
    inputs = simulate(TASK.project, days=days)
    rows = inputs.generation
    made = rows["measured_mw"] * factor(rows["valid_at"].dt.tz_convert("America/Bahia"))
    return samples_of(replace(inputs, generation=rows.assign(measured_mw=made)))


@pytest.mark.parametrize(("sunday", "expected"), [(1, 1), (0.4, 0.4)])
def test_a_sundays_curtailment_is_believed_only_if_it_is_there(sunday, expected):
    samples = scaled(lambda times: 1 + (sunday - 1) * (times.dt.dayofweek == 6), 70)
    found = fit_usual_days(training_rows(samples))
    assert found["sunday"] / found["other"] == pytest.approx(expected, abs=0.1)
    assert found["trust"] == pytest.approx(0.53, abs=0.02)


def test_a_good_week_at_the_end_of_a_short_history_is_not_taken_for_the_rule():
    samples = scaled(lambda times: 0.5 + 0.5 * times.dt.day.between(12, 16), 28)
    train, test = Fold("test", date(2024, 3, 19), date(2024, 3, 28)).split(samples)
    errors = {}
    for name in ("climatology", "mlp"):
        result = fit_model(Part(name, 0).fit(TASK, train, test))[1]
        assert result.error is None
        median = result.forecast[:, 1]
        errors[name] = (test["actual"] - median)[test["is_scored"]].abs().mean()
    assert errors["mlp"] < 1.2 * errors["climatology"]
