import pandas as pd
import pytest

from solar_pipeline.report.reading import Reader
from solar_pipeline.report.verdicts import _tests, against_baselines
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.warehouse.reading import open_warehouse

ERRORS = pd.Series({"persistence": 13.0, "operator_schedule": 8.0})


@pytest.mark.parametrize(
    ("test", "headline"),
    [
        ((-1.0, 0.01), "Beats every baseline"),
        ((-1.0, 0.3), "Not shown to beat operator_schedule"),
        ((1.0, 0.3), "Not shown to beat operator_schedule"),
        ((-1.0, float("nan")), "Not shown to beat operator_schedule"),
        (None, "Not shown to beat operator_schedule"),
        ((1.0, 0.01), "Worse than operator_schedule"),
    ],
)
def test_a_model_is_called_better_or_worse_only_where_the_test_says_so(test, headline):
    tests = {"persistence": (-6.0, 0.001)} | ({"operator_schedule": test} if test else {})
    assert against_baselines(ERRORS, tests).headline == headline


def test_a_difference_is_the_live_models_error_less_the_others(finished):
    errors = finished.query(
        "select model, value from shared_scores where task = 'day_ahead' and site_id = 'all' "
        "and metric = 'nmae' and weather_basis <> 'observed'"
    ).set_index("model")["value"]
    with open_warehouse(finished.project) as db:
        tests = _tests(Reader(finished.project, db), load_task(finished.project, "day_ahead"))
    # One of these stands before `ensemble` in a stored pair, and one after it.
    for name in ("climatology", "persistence"):
        assert tests[name][0] == pytest.approx(errors["ensemble"] - errors[name], rel=0.3)
