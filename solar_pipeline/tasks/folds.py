"""Walk-forward folds."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from solar_pipeline.config.task import BacktestSettings
from solar_pipeline.schema.samples import as_known, known_by

WARM_UP = "warm-up"
_WARM_UP_DAYS = 30
_DEFAULT_TEST_DAYS = 90
_MONTHS_PER_FOLD = {"monthly": 1, "quarterly": 3}


@dataclass(frozen=True)
class Fold:
    """Local target days that one fit forecasts, both ends included."""

    key: str
    start: date
    end: date
    window_days: int | None = None  # None: train on all earlier history

    def split(self, samples: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The rows known at the fold's first issue time, and the fold's own rows."""
        days = samples["target_day"]
        test = samples[days.between(pd.Timestamp(self.start), pd.Timestamp(self.end))]
        if test.empty:
            return test, test
        first_issue = test["issued_at"].min()
        is_training = known_by(samples, first_issue) & samples["is_sampled"]
        if self.window_days is not None:
            is_training &= days >= pd.Timestamp(self.start - timedelta(days=self.window_days))
        return as_known(samples[is_training], first_issue), test


def sliding_days(settings: BacktestSettings) -> int | None:
    """How many days a fit trains on; None for all."""
    return settings.window_days if settings.window == "sliding" else None


def plan_folds(settings: BacktestSettings, first_day: date, last_day: date) -> list[Fold]:
    """The folds for data that spans these days.

    The first is a warm-up just before the test period. It is not scored: it gives ensemble weights
    and intervals some out-of-sample forecasts to start from.
    """
    end = settings.end or last_day
    test_days = min(_DEFAULT_TEST_DAYS, max(1, (end - first_day).days // 3))
    start = settings.start or end - timedelta(days=test_days - 1)
    end = max(start, end)
    window = sliding_days(settings)

    starts = [start]
    if settings.refit != "never":
        stride = _MONTHS_PER_FOLD[settings.refit]
        months = pd.date_range(start + timedelta(days=1), end, freq="MS")
        starts += [month.date() for month in months[stride - 1 :: stride]]
    ends = [following - timedelta(days=1) for following in starts[1:]] + [end]

    warm_up_days = min(_WARM_UP_DAYS, max(1, (start - first_day).days // 3))
    warm_up = Fold(WARM_UP, start - timedelta(warm_up_days), start - timedelta(1), window)
    return [
        warm_up,
        *(Fold(a.isoformat(), a, b, window) for a, b in zip(starts, ends, strict=True)),
    ]
