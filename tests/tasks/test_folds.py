from datetime import date

import pandas as pd

from solar_pipeline.config.task import BacktestSettings
from solar_pipeline.tasks.folds import Fold, plan_folds

FIRST, LAST = date(2022, 1, 1), date(2023, 12, 31)


def spans(**settings):
    folds = plan_folds(BacktestSettings(**settings), FIRST, LAST)
    return [f"{fold.start} {fold.end}" for fold in folds]


def test_folds_tile_the_test_period_after_a_warm_up():
    assert spans(start="2023-01-01", end="2023-08-15", refit="quarterly") == [
        "2022-12-02 2022-12-31",
        "2023-01-01 2023-03-31",
        "2023-04-01 2023-06-30",
        "2023-07-01 2023-08-15",
    ]
    assert spans(start="2023-11-20")[1:] == ["2023-11-20 2023-11-30", "2023-12-01 2023-12-31"]


def test_the_default_period_is_the_end_of_the_data():
    assert spans(refit="never")[1:] == ["2023-10-03 2023-12-31"]


def test_training_stops_at_what_was_available_and_a_sliding_window_forgets():
    days = pd.date_range("2023-01-01", periods=40)
    start = days.tz_localize("UTC")
    samples = pd.DataFrame(
        {
            "target_day": days,
            "is_sampled": True,
            "revised_at": start + pd.to_timedelta([None] * len(days)),
            "issued_at": start - pd.Timedelta(hours=11),
            "actual_available_at": start + pd.Timedelta(hours=38),
        }
    )
    train, test = Fold("", date(2023, 2, 1), date(2023, 2, 5)).split(samples)
    assert (len(test), train["target_day"].max()) == (5, pd.Timestamp("2023-01-29"))
    train, _ = Fold("", date(2023, 2, 1), date(2023, 2, 5), window_days=10).split(samples)
    assert train["target_day"].min() == pd.Timestamp("2023-01-22")
