"""A challenger's error on the held-out days, beside the champion's."""

import pandas as pd

from solar_pipeline.forecasting.member_log import log_holdout, logged_for, medians_of
from solar_pipeline.forecasting.policy import final_forecast
from solar_pipeline.service.live_model import LiveModel
from solar_pipeline.service.promotion import holdout_error
from solar_pipeline.service.registry import Version
from solar_pipeline.tasks.task import Task


def judge(
    task: Task,
    version: Version,
    champion: Version | None,
    holdout: pd.DataFrame,
    final: pd.DataFrame,
) -> None:
    """Note in `version` both errors, on the rows that neither has seen. `final` is its forecast."""
    is_compared = holdout["is_scored"]
    if champion is not None:
        theirs = _unseen_forecasts(task, champion, holdout)
        is_compared = is_compared & theirs["p50"].notna()
        version.compared_with = champion.version
        version.champion_error = holdout_error(task, theirs[is_compared])
    version.holdout_rows = int(is_compared.sum())
    version.holdout_error = holdout_error(task, final[is_compared])


def judge_by_backtest(task: Task, version: Version, holdout: pd.DataFrame) -> bool:
    """A version without a rival needs no fit of its own for days that the backtest has forecast."""
    entries = logged_for(task, holdout)
    scored = holdout.assign(p50=medians_of(entries, holdout))[holdout["is_scored"]]
    if scored["p50"].isna().any():
        return False
    version.holdout_rows, version.holdout_error = len(scored), holdout_error(task, scored)
    version.holdout_start = version.trained_as_of
    log_holdout(task, version.version, entries)
    return True


def _unseen_forecasts(task: Task, champion: Version, holdout: pd.DataFrame) -> pd.DataFrame:
    """The champion's forecasts; without a median for days that it knows only from training."""
    rival = LiveModel(task, champion, held_out=True)
    final = final_forecast(rival.task, holdout, rival.raw_forecasts(holdout))
    medians = final["p50"].where(holdout["issued_at"] >= champion.holdout_start)
    if not champion.holdout_parts:  # the backtest stood in for them
        medians = medians.fillna(medians_of(logged_for(task, holdout, champion.version), holdout))
    return final.assign(p50=medians)
