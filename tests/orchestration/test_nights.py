"""Two weeks of unattended nights against loopback providers that misbehave."""

import pandas as pd
import pytest

from solar_pipeline.api import open_project
from solar_pipeline.orchestration.launch import launcher
from tests.providers import Providers

TASK = """
[compute]
workers = 1
[day_ahead]
models = ["persistence", "climatology", "lightgbm", "ensemble"]
options.lightgbm.trees = 10
"""
DAY = pd.Timedelta(days=1)
FIRST = pd.Timestamp("2025-02-24 16:00", tz="UTC")
NIGHTS = 14
MACHINE_DOWN = {2, 3, 4, 7, 8, 12}
OUTAGE_FROM, OUTAGE_TO = 6, 11


def test_fourteen_nights(tmp_path, monkeypatch):
    posts = []
    monkeypatch.setattr("solar_pipeline.orchestration.results.notify", lambda _, m: posts.append(m))
    with Providers(monkeypatch, now=FIRST, first_day="2025-01-15") as providers:
        (tmp_path / "solar.toml").write_text(providers.project_text("ons", "open_meteo") + TASK)
        pipeline = open_project(tmp_path / "solar.toml")
        january = "select sum(measured_mw) from generation_hourly where month(valid_at) = 1"
        for night in range(NIGHTS):
            providers.now = FIRST + night * DAY
            providers.heal()
            if night == 1:
                providers.fail("ons", 429, retry_after="3")
            if night == 5:
                providers.fail("ons", "cut", times=None, match="2025_02")
            if night == 6:
                providers.fail("ons", 404, times=None, match="2025_03")
            if night == 10:
                before_revision = pipeline.query(january).iat[0, 0]
                providers.revise("2025-01", 0.9)
            if OUTAGE_FROM <= night <= OUTAGE_TO:
                providers.fail("open_meteo", "outage", times=None)
            if night not in MACHINE_DOWN:
                with launcher(pipeline.project, "test") as jobs:
                    jobs.run("nightly", "due")
        assert {404, 429, 304} <= set(providers.statuses("ons"))

    rows = pipeline.query("from day_ahead_forecasts")
    sizes = rows.groupby(["issued_at", "site_id"]).size().unstack()
    assert list(sizes.index) == [FIRST + night * DAY for night in range(NIGHTS)]
    assert sizes.shape == (NIGHTS, 2)
    assert (sizes == 24).all(axis=None)
    assert (rows.groupby(["issued_at", "site_id"])["p50_mw"].max() > 0).all()
    stored = pd.concat(map(pd.read_parquet, tmp_path.glob("data/lake/forecasts/*/*.parquet")))
    assert len(stored) == len(rows)
    assert pipeline.query("select max(duplicate_rows) from generation_hourly").iat[0, 0] == 0

    reasons = rows.groupby("issued_at")["fallback_reason"].first().reset_index(drop=True)
    assert reasons[OUTAGE_TO] == "weather_missing"
    assert reasons[[0, 1, NIGHTS - 1]].isna().all()
    assert pipeline.query(january).iat[0, 0] == pytest.approx(0.9 * before_revision, rel=1e-3)
    assert pipeline.query("select count(distinct local_day) from live_scores").iat[0, 0] >= 10
    assert len(pipeline.query("from model_registry where compared_with is not null")) >= 3
    assert any("Open-Meteo" in post for post in posts)
