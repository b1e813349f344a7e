"""Notices of outages and limits: when each held, and which readings they explain."""

import numpy as np
import pandas as pd

_AT_A_LIMIT = 0.05  # a plant keeps a margin, and meters differ


def notice_versions(rows: pd.DataFrame) -> pd.DataFrame:
    """A revised notice is lifted when its revision comes, and that counts from then."""
    rows = rows[rows["available_mw"].notna() & (rows["is_first"] | rows["replaced_at"].isna())]
    is_late = ~rows["is_first"] & (rows["first_seen_at"] > rows["available_at"])
    known = rows.assign(available_at=rows["available_at"].mask(is_late, rows["first_seen_at"]))
    revised = rows[rows["replaced_at"].notna()]
    lifted = revised.assign(available_at=revised[["replaced_at", "available_at"]].max(axis=1))
    return pd.concat([known.assign(holds=True), lifted.assign(holds=False)], ignore_index=True)


def is_at_announced_limit(
    rows: pd.DataFrame, notices: pd.DataFrame, step: pd.Timedelta
) -> np.ndarray:
    """Which repeated readings stand at a limit that held when they came."""
    is_repeat = (rows["reported_mw"].diff() == 0) & (rows["reported_mw"] > 0)
    found = np.zeros(len(rows), bool)
    for (site_id, _), own in notice_versions(notices).groupby(["site_id", "source_id"]):
        repeats = np.flatnonzero(is_repeat & (rows["site_id"] == site_id))
        found[repeats] |= _is_at_last_limit(rows.iloc[repeats], own, step)
    return found


def _is_at_last_limit(rows: pd.DataFrame, notices: pd.DataFrame, step: pd.Timedelta) -> np.ndarray:
    """Of one source's notices for one plant, those announced last count."""
    notices = notices.sort_values(["issued_at", "available_at"])
    turn = notices.groupby(["issued_at", "available_at"]).ngroup().to_numpy()
    starts, arrived = (rows[name].to_numpy("M8[us]") for name in ("valid_at", "available_at"))
    ends = notices["valid_at"] + pd.to_timedelta(notices["step_s"], "s")
    firsts = starts.searchsorted((notices["valid_at"] - step).to_numpy("M8[us]"), "right")
    stops = starts.searchsorted(ends.to_numpy("M8[us]"))
    limits = notices["available_mw"].where(notices["holds"]).to_numpy()
    announced, reported = notices["available_at"].to_numpy("M8[us]"), rows["reported_mw"].to_numpy()
    found, last_turn = np.zeros(len(rows), bool), np.full(len(rows), -1)
    for notice in np.flatnonzero(firsts < stops):
        covered = np.arange(firsts[notice], stops[notice])
        covered = covered[announced[notice] <= arrived[covered]]
        found[covered] &= last_turn[covered] == turn[notice]
        found[covered] |= np.isclose(limits[notice], reported[covered], rtol=_AT_A_LIMIT)
        last_turn[covered] = turn[notice]
    return found
