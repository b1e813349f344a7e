"""A backtest sees a measurement as it was known, and a later forecast sees its revision."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning import series
from solar_pipeline.cleaning.store import as_inputs
from solar_pipeline.forecasting.calibration_rows import past_forecasts
from solar_pipeline.schema.samples import OUTCOMES
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold
from tests import builders, fleets
from tests.fleets import utc

REVISED_AT = utc("2024-03-20 08:00")


def revised(rows, column, days=("2024-03-10", "2024-03-13")):
    """Those days at half their value; by a zero reading all day, one of them is dead."""
    rows = builders.unrevised(rows)
    is_old = rows["valid_at"].between(*map(utc, days))
    factor = np.where(rows["valid_at"].dt.day == 11, 0, 0.5)
    new = rows.assign(**{column: rows[column] * factor}, is_first=False, revised_at=REVISED_AT)
    rows["revised_at"] = rows["revised_at"].mask(is_old, REVISED_AT)
    return pd.concat([rows.assign(is_newest=~is_old), new[is_old]], ignore_index=True)


def samples_of(task, generation, forecast):
    project = task.project
    observed = builders.unrevised(empty_table("raw_weather_observed").assign(priority=0))
    own = series.own_steps(project, generation)
    steps = series.weather_steps(project, own.values())
    tables = series.clean_plants(project, generation, observed, own)
    tables |= series.clean_weather(project, "weather_forecast", forecast, steps)
    return task.past_samples(as_inputs(project, tables), "forecast")


@pytest.fixture(scope="module", params=["day_ahead", "intraday"])
def versions(request, tmp_path_factory):
    """The samples if there had been no revision, with it, and if it had always been so."""
    project = fleets.project_of(tmp_path_factory.mktemp("fleet"), **{request.param: {}})
    rows, task = fleets.simulate(project), load_task(project, request.param)
    both = [revised(rows.generation, "power_mw"), revised(rows.forecast, "ghi_wm2")]
    first, newest = (
        [builders.unrevised(t[t[is_it]]) for t in both] for is_it in ("is_first", "is_newest")
    )
    return [samples_of(task, *tables) for tables in (first, both, newest)]


def test_features_change_at_the_revision_and_not_before(versions):
    never, then, always = (rows.drop(columns=OUTCOMES) for rows in versions)
    is_before = then["issued_at"] < REVISED_AT
    pd.testing.assert_frame_equal(then[is_before], never[is_before], check_exact=True)
    # These set output against what had been expected of it at the time, which stays so.
    judged = "gain|index|origin|power_pu|level_change|ceiling|recent_|median_|known_days"
    after = then[~is_before].drop(columns=then.filter(regex=judged).columns)
    pd.testing.assert_frame_equal(after, always.loc[~is_before, after.columns])
    assert not then[~is_before].equals(never[~is_before])


def test_fits_and_calibration_learn_what_was_known_and_scores_use_the_newest(versions):
    never, then, always = versions
    pd.testing.assert_series_equal(then["actual"], always["actual"])
    for day, alike in ((18, never), (23, always)):
        fold, as_of = Fold("", date(2024, 3, day), date(2024, 3, 31)), utc(f"2024-03-{day}")
        learnt = [t["actual"][t["is_trained"]] for t, _ in map(fold.split, (then, alike))]
        pd.testing.assert_series_equal(*learnt)
        # Weather that had always been zero would have been refused, which is no matter of outcomes.
        alike = alike.assign(fallback_reason=then["fallback_reason"])
        scored = [past_forecasts(rows, {})(as_of).actual for rows in (then, alike)]
        np.testing.assert_array_equal(*scored)
