"""When intraday forecasts are issued, and which hour their horizons count from.

An issue has `issued_at`, `origin` (the start of the hour before the "1h" one) and `is_stale`.
"""

import pandas as pd

from solar_pipeline.config.intraday import IntradaySettings
from solar_pipeline.features.as_of import PlantHistory, newest_as_of
from solar_pipeline.solar.position import HOUR


def regular_issues(history: PlantHistory) -> pd.DataFrame:
    """One issue for each arrival of a newer hour. Hours that arrive together make one issue."""
    rows = history.rows.dropna(subset="available_at")
    known = history.as_of(rows["valid_at"], rows["available_at"])
    # A stuck or impossible reading is no news, but a sensor's offset at night shows the link is up.
    is_news = known["measured_mw"].notna().to_numpy() | (rows["quality_flag"] == "night_power")
    rows = rows[is_news]
    arrivals = pd.DatetimeIndex(rows["available_at"]).unique().sort_values()
    issues = pd.DataFrame(
        {
            "issued_at": arrivals,
            "origin": pd.DatetimeIndex(rows["valid_at"])[newest_as_of(rows, arrivals)],
        }
    )
    issues = issues.apply(pd.to_datetime, utc=True).drop_duplicates("origin")
    return issues.assign(is_stale=False).reset_index(drop=True)


def live_issue(
    history: PlantHistory, settings: IntradaySettings, issued_at: pd.Timestamp
) -> pd.DataFrame:
    """The issue at any instant. On stale telemetry, its horizons count from that instant."""
    issued_at = issued_at.tz_convert("UTC")
    past = regular_issues(history)
    past = past[past["issued_at"] <= issued_at] if len(past) else past
    if len(past):
        arrived_at, origin = past.iloc[-1][["issued_at", "origin"]]
        is_overdue = issued_at - arrived_at >= settings.stale_after
        is_all_past = origin + HOUR + max(settings.horizons) <= issued_at
        if not (is_overdue or is_all_past):
            return pd.DataFrame({"issued_at": [issued_at], "origin": origin, "is_stale": False})
    # Hours start on the local hour, which in some zones is not a whole hour of UTC.
    offset = issued_at.tz_convert(history.site.timezone).utcoffset()
    next_hour = (issued_at + offset).ceil("h") - offset
    return pd.DataFrame({"issued_at": [issued_at], "origin": next_hour - HOUR, "is_stale": True})
