"""The short version of `benchmarks/year_of_nights.py`."""

from datetime import date

from tests.nights import PLANTS, Fault, Service
from tests.providers import Providers
from tests.webhooks import webhook

NIGHTS = 7
FAULTS = [
    Fault("failed_fits", 2),
    Fault("added", 2),
    Fault("corrupt_weights", 3),
    Fault("dead_sensor", 3),
    Fault("clock_change", 3),
    Fault("late_file", 4),
    Fault("weather_outage", 4),
    Fault("killed_issue", 5),
    Fault("retired", 6),
    Fault("revised_file", 6),
]


def test_every_plant_has_a_forecast_every_day_and_every_fault_shows(tmp_path, monkeypatch):
    providers = Providers(monkeypatch, plants=[PLANTS["ons"]], first_day="2025-03-01")
    with providers, webhook(monkeypatch) as hook:
        service = Service(tmp_path, providers, date(2025, 3, 27), FAULTS)
        for night in range(1, NIGHTS + 1):
            service.prepare(night)
            service.play(night)
            service.watch(night)

    assert service.days_without_a_forecast(NIGHTS) == []
    assert [fault for fault in FAULTS if not service.has_shown(fault)] == []
    assert service.statuses[1].problems == service.statuses[NIGHTS].problems == {}

    query = service.pipeline.query
    fleet = query(
        "select distinct issued_at, site_count, is_fallback from day_ahead_fleet_forecasts"
    )
    assert list(fleet["site_count"].iloc[fleet["issued_at"].argsort()]) == [3, 4, 4, 4, 3, 3, 3]
    assert not fleet.set_index("issued_at")["is_fallback"].sort_index().iloc[0]
    marks = query("from day_ahead_forecasts where issued_at::date = '2025-03-29'")
    assert set(marks.loc[marks["site_id"] == "kept", "fallback_reason"]) == {"member_missing"}
    [error] = query("from model_registry where decision = 'failed'")["error"]
    assert "no convergence" in error

    lines = [line for post in hook.posts for line in post["text"].splitlines()]
    begun, over = (
        [line for line in lines if f"{word}: " in line] for word in ("Problem", "Recovered")
    )
    assert len(begun) == len(over) >= 7
    assert sum("damaged weights" in line for line in begun) == 1
