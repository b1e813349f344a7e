"""Notices of outages and limits: rows that each state their own start and end."""

import numpy as np
import pandas as pd

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.sites import SiteRows

# A notice without an issue time counts as known before any forecast that reaches it.
ASSUMED_NOTICE = pd.Timedelta(days=9)
_UNTIL_FURTHER_NOTICE = pd.Timedelta(days=3653)


def notice_seconds(rows: SiteRows, ends_at: pd.Series) -> np.ndarray:
    """How long each notice lasts. One without an end holds until another lifts it."""
    _refuse(rows, rows.stamped_at.isna(), "has no start. Fill it in")
    if rows.issued_at is not None:
        _refuse(rows, rows.issued_at.isna(), "does not say when it was announced. Fill that in")
    length = (ends_at - rows.stamped_at).fillna(_UNTIL_FURTHER_NOTICE)
    seconds = length.dt.total_seconds().round().to_numpy(np.int64)
    _refuse(rows, seconds <= 0, "does not end after it starts. A day ends at the next one's 00:00")
    available = rows.table.numbers(rows.columns["available_mw"])
    _refuse(rows, ~(available >= 0), "has no power of zero or more. Write 0 for a full outage")
    return np.asarray(seconds)


def _refuse(rows: SiteRows, is_wrong: pd.Series | np.ndarray, fault: str) -> None:
    if is_wrong.any():
        line = rows.table.lines[np.argmax(is_wrong)]
        raise UserError(f"{rows.table.path}, line {line}: the notice {fault}")
