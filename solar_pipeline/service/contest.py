"""A challenger's errors on the held-out days, beside the champion's."""

import pandas as pd

from solar_pipeline import metrics
from solar_pipeline.forecasting.member_log import finals_of, log_holdout, logged_for
from solar_pipeline.forecasting.policy import final_forecast
from solar_pipeline.schema.columns import quantile_columns
from solar_pipeline.service.live_model import LiveModel
from solar_pipeline.service.registry import Version
from solar_pipeline.tasks.task import Task

_PERCENT = 100.0  # a station has no capacity, and dividing by this leaves its error in W/m2
# Clearly worse: by two standard errors, kept between these shares of the champion's loss.
_STANDARD_ERRORS, _LEAST_MARGIN, _GREATEST_MARGIN = 2.0, 0.02, 0.1


def judge(
    task: Task,
    version: Version,
    champion: Version | None,
    holdout: pd.DataFrame,
    final: pd.DataFrame,
) -> bool:
    """Whether the version, whose forecast is `final`, is clearly worse than the champion.

    Their errors, on the rows that neither has seen, are noted in `version`.
    """
    if champion is None:
        _note_own(task, version, final[holdout["is_scored"]])
        return False
    theirs = _unseen_forecasts(task, champion, holdout)
    is_compared = holdout["is_scored"] & theirs["p50"].notna()
    own, theirs = final[is_compared], theirs[is_compared]
    _note_own(task, version, own)
    version.compared_with = champion.version
    if own.empty:
        return False
    version.champion_error, version.champion_loss = _error(task, theirs), _loss(task, theirs)
    return is_clearly_worse(_daily_losses(task, own), _daily_losses(task, theirs))


def is_clearly_worse(own: pd.Series, rivals: pd.Series) -> bool:
    """By each day's loss. A day's rows err together, so they count as one observation."""
    excess = own - rivals
    noise = excess.sem() if len(excess) > 1 else 0.0
    least, greatest = _LEAST_MARGIN * rivals.mean(), _GREATEST_MARGIN * rivals.mean()
    return bool(excess.mean() > min(max(_STANDARD_ERRORS * noise, least), greatest))


def judge_by_backtest(task: Task, version: Version, holdout: pd.DataFrame) -> bool:
    """A version without a rival needs no fit of its own for days that the backtest has forecast."""
    entries = logged_for(task, holdout)
    scored = holdout.join(finals_of(task, entries, holdout))[holdout["is_scored"]]
    if scored["p50"].isna().any():
        return False
    _note_own(task, version, scored)
    version.holdout_start = version.trained_as_of
    log_holdout(task, version.version, entries)
    return True


def _note_own(task: Task, version: Version, rows: pd.DataFrame) -> None:
    version.holdout_rows = len(rows)
    if len(rows):
        version.holdout_error, version.holdout_loss = _error(task, rows), _loss(task, rows)


def _error(task: Task, rows: pd.DataFrame) -> float:
    measure = metrics.nrmse if task.settings.loss == "l2" else metrics.nmae
    return measure(rows["actual"], rows["p50"], rows["capacity"].fillna(_PERCENT))


def _loss(task: Task, rows: pd.DataFrame) -> float:
    quantiles, scale = task.settings.quantiles, rows["capacity"].fillna(_PERCENT) / _PERCENT
    forecast = rows[quantile_columns(quantiles)].div(scale, axis=0)
    return metrics.pinball(rows["actual"] / scale, forecast, quantiles)


def _daily_losses(task: Task, rows: pd.DataFrame) -> pd.Series:
    return pd.Series({day: _loss(task, own) for day, own in rows.groupby("target_day")})


def _unseen_forecasts(task: Task, champion: Version, holdout: pd.DataFrame) -> pd.DataFrame:
    """The champion's forecasts; without quantiles for days that it knows only from training."""
    rival = LiveModel(task, champion, held_out=True)
    final = final_forecast(rival.task, holdout, rival.raw_forecasts(holdout))
    levels = final[quantile_columns(task.settings.quantiles)]
    levels = levels.where(holdout["issued_at"] >= champion.holdout_start, axis=0)
    if not champion.holdout_parts:  # the backtest stood in for them
        levels = levels.fillna(
            finals_of(task, logged_for(task, holdout, champion.version), holdout)
        )
    return final.assign(**levels)
