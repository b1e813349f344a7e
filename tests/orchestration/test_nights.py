"""The short version of `benchmarks/nights.py`, in which the machine also goes down."""

from datetime import date

import pandas as pd
import pytest

from tests.nights import PLANTS, Fault, Service
from tests.providers import Providers
from tests.webhooks import webhook

NIGHTS, MACHINE_DOWN = 9, (6, 7)
FAULTS = [
    Fault("failed_fits", 2),
    Fault("added", 2),
    Fault("corrupt_weights", 3),
    Fault("dead_sensor", 3),
    Fault("clock_change", 3),
    Fault("late_file", 4),
    Fault("weather_outage", 4, nights=5),
    Fault("killed_issue", 5),
    Fault("retired", 8),
    Fault("revised_file", 8),
]
ONS_FAULTS = {
    2: {"kind": 429, "retry_after": "3"},
    4: {"kind": "cut", "times": None, "match": "2025_03"},
    5: {"kind": 404, "times": None, "match": "2025_03"},
}
EARLY_MARCH = """
    select sum(measured_mw) from generation_hourly where site_id = 'ons' and valid_at < '2025-03-20'
"""


@pytest.mark.slow
def test_every_plant_has_a_forecast_every_day_and_every_fault_shows(tmp_path, monkeypatch):
    providers = Providers(monkeypatch, plants=[PLANTS["ons"]], first_day="2025-03-01")
    with providers, webhook(monkeypatch) as hook:
        service = Service(tmp_path, providers, date(2025, 3, 27), FAULTS)
        for night in range(1, NIGHTS + 1):
            service.prepare(night)
            if night in ONS_FAULTS:
                providers.fail("ons", **ONS_FAULTS[night])
            if night == 8:
                before_revision = service.pipeline.query(EARLY_MARCH).iat[0, 0]
                providers.revise("2025-03", 0.9)
            if night not in MACHINE_DOWN:
                service.play(night)
                service.watch(night)

    query = service.pipeline.query
    assert not any(map(service.plants_without_a_forecast, range(1, NIGHTS + 1)))
    assert [night for night, plants in service.late.items() if plants] == [5]  # the killed issue
    replays = query("from day_ahead_forecasts where is_replay and site_id = 'kept'")
    assert set(replays["issued_at"].dt.date) == set(map(service.day, MACHINE_DOWN))
    assert [fault for fault in FAULTS if not service.has_shown(fault)] == []
    assert service.statuses[1].problems == service.statuses[NIGHTS].problems == {}
    assert {404, 429, 304} <= set(providers.statuses("ons"))
    assert query(EARLY_MARCH).iat[0, 0] == pytest.approx(0.9 * before_revision, rel=1e-3)
    assert query("select max(duplicate_rows) from generation_hourly").iat[0, 0] == 0
    assert query("select count(distinct local_day) from live_scores").iat[0, 0] >= 7
    assert "There are no scores yet" in service.pipeline.report().read_text()

    rows = query("from day_ahead_forecasts")
    stored = pd.concat(map(pd.read_parquet, tmp_path.glob("data/lake/forecasts/*/*.parquet")))
    # Only the issue that the added plant was owed is made twice.
    assert set(stored.query("revision > 1")["issued_at"]) == {rows["issued_at"].min()}
    assert len(stored) == len(rows) + 3 * 24
    reasons = rows.query("site_id == 'kept'").groupby("issued_at")["fallback_reason"].first()
    marks = dict(enumerate(reasons.fillna("none"), start=1))
    assert [marks[night] for night in (1, 2, 3, 8, 9)] == [
        *("none", "none", "member_missing", "weather_missing", "none")
    ]
    fleet = query("from day_ahead_fleet_forecasts").groupby("issued_at").first()
    assert list(fleet["site_count"]) == [3, 4, 4, 4, 4, 4, 3, 3, 3]
    assert list(fleet["is_fallback"].head(3)) == [False, True, True]
    [error] = query("from model_registry where decision = 'failed'")["error"]
    assert "no convergence" in error
    assert len(query("from model_registry where compared_with is not null")) >= 3

    lines = [line for post in hook.posts for line in post["text"].splitlines()]
    begun = [line for line in lines if "Problem: " in line]
    assert len(begun) == sum("Recovered: " in line for line in lines)
    for cause in ("damaged weights", "Open-Meteo", "process was stopped", "weather_missing"):
        assert sum(cause in line for line in begun) == 1, cause
