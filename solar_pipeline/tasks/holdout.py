"""Which rows a model for live use is trained on, and which it is first tried on."""

import pandas as pd

from solar_pipeline.solar.grid import DAY, local_day
from solar_pipeline.tasks.folds import Fold, sliding_days
from solar_pipeline.tasks.task import Days, Task


def holdout_span(task: Task, as_of: pd.Timestamp) -> Days:
    """The days that may be held out, of which all rows are needed and not just a sample."""
    today = local_day(as_of, task.project.zone)
    first = today - task.settings.holdout_days * DAY - task.project.stale_after
    return first.date(), (today + DAY).date()


def split_holdout(task: Task, known: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows to train on, and those of the newest measured days."""
    days = known.loc[known["is_scored"], "target_day"].drop_duplicates().sort_values()
    if days.empty:
        return known.iloc[:0], known.iloc[:0]
    held = days.iloc[-max(1, min(task.settings.holdout_days, len(days) // 4)) :]
    fold = Fold(
        "holdout", held.min().date(), held.max().date(), sliding_days(task.settings.backtest)
    )
    train, holdout = fold.split(known)
    return train, holdout.reset_index(drop=True)


def in_training_window(task: Task, known: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
    """The rows that a backtest's fold would train on."""
    if (days := sliding_days(task.settings.backtest)) is None:
        return known
    today = local_day(as_of, task.project.zone)
    first_target = today + DAY if task.is_daily else today
    return known[known["target_day"] >= first_target - days * DAY]
