import json
import logging
import traceback
from datetime import date

import pandas as pd
import pytest

from solar_pipeline.config.provider_sources import OpenMeteoSource
from solar_pipeline.errors import UserError
from solar_pipeline.service.checking import check_project
from solar_pipeline.sources.providers import open_meteo_client, open_meteo_quota, open_meteo_runs
from solar_pipeline.sources.providers.open_meteo_replies import hourly_means
from solar_pipeline.templates.simulation import simulate_weather
from tests import provider_replies
from tests.provider_projects import (
    ingest_all,
    ingested,
    one_site_project,
    project_from,
    stored,
    utc,
)
from tests.providers import Providers

HOUR = pd.Timedelta(hours=1)
ROLE = "weather_forecast"
PREVIOUS_RUNS = {"archive": "previous_runs", "model": "gfs_global", "latest": False}


@pytest.fixture
def providers(monkeypatch):
    with Providers(monkeypatch, now="2025-03-01 22:00", first_day="2025-02-27") as running:
        yield running


def project_with(providers, folder, **keys):
    return project_from(folder, providers.project_text({"kind": "open_meteo", **keys}))


def runs(rows):
    return rows.groupby("issued_at")["available_at"].first().to_dict()


def test_radiation_is_of_the_preceding_hour_and_units_come_from_the_reply():
    reply = {
        "utc_offset_seconds": 3600,
        "hourly_units": {
            "time": "iso8601",
            "shortwave_radiation_icon": "W/m²",
            "temperature_2m": "°F",
            "wind_speed_10m": "km/h",
        },
        "hourly": {
            "time": ["2025-01-01T10:00", "2025-01-01T11:00"],
            "shortwave_radiation_icon": [None, 400],
            "temperature_2m": [32, 50],
            "wind_speed_10m": [36, 36],
        },
    }
    assert hourly_means(reply, "icon").loc[utc("2025-01-01 09:00")].to_dict() == pytest.approx(
        {"ghi_wm2": 400, "temp_air_c": 5, "wind_speed_ms": 10}
    )


def test_archived_runs_have_their_own_times_and_are_fetched_once(providers, tmp_path):
    project = project_with(providers, tmp_path, latest=False)
    rows = ingested(project, ROLE)
    starts = pd.date_range("2025-02-27", "2025-03-01", tz="UTC")
    assert runs(rows) == {start: start + 8 * HOUR for start in starts}
    for plant in providers.plants:
        own = rows[rows["site_id"] == plant.id]
        issued, valid = (pd.DatetimeIndex(own[key]) for key in ("issued_at", "valid_at"))
        assert list(own["ghi_wm2"]) == list(
            simulate_weather(plant, valid, issued_at=issued)["ghi_wm2"]
        )
    assert ingest_all(project).parsed == []
    assert len(providers.requests) == 3


def test_a_late_run_is_available_from_when_it_was_first_seen(providers, tmp_path):
    project = project_with(providers, tmp_path, latest=False, delay="4h")
    providers.now = utc("2025-03-01 06:30")
    assert utc("2025-03-01") not in runs(ingested(project, ROLE))
    providers.now = utc("2025-03-01 09:00")
    assert runs(ingested(project, ROLE))[utc("2025-03-01")] == providers.now


def test_an_old_hole_is_asked_for_once_a_night_until_it_is_repaired(providers, tmp_path):
    providers.now = utc("2025-03-02 22:00")
    providers.missing_runs.add("2025-02-27")
    project = project_with(providers, tmp_path, latest=False)
    assert len(runs(ingested(project, ROLE))) == 3
    ingest_all(project)
    assert len(providers.requests) == 4
    providers.missing_runs.clear()
    providers.now += 24 * HOUR
    assert utc("2025-02-27") in runs(ingested(project, ROLE))


def test_a_missing_run_of_ten_places_costs_no_other_run(monkeypatch, tmp_path):
    with Providers(monkeypatch, "2025-03-01 22:00", plants=10, first_day="2025-02-26") as providers:
        providers.missing_runs.add("2025-02-28")
        found = runs(ingested(project_with(providers, tmp_path, latest=False), ROLE))
    assert [start.day for start in found] == [26, 27, 1]
    assert providers.waits == []


def test_a_month_with_holes_is_fetched_again_until_it_is_whole(providers, tmp_path):
    providers.now, providers.plants = utc("2025-03-20"), providers.plants[:1]
    providers.missing_runs.add("2025-02-25")
    project = project_with(providers, tmp_path, **PREVIOUS_RUNS)
    assert utc("2025-02-27 12:00") not in set(ingested(project, ROLE)["valid_at"])
    providers.missing_runs.clear()
    providers.now += 24 * HOUR
    assert utc("2025-02-27 12:00") in set(ingested(project, ROLE)["valid_at"])
    providers.requests.clear()
    providers.now += 24 * HOUR
    ingest_all(project)
    assert [request.query["start_date"] for request in providers.requests] == ["2025-03-01"]


@pytest.mark.parametrize(
    ("model", "archive", "advice"),
    [
        ("gfs_global", "single_runs", '"previous_runs" begins on 2024-02-01'),
        ("ecmwf_ifs", "previous_runs", '"single_runs" begins on 2024-11-12'),
    ],
)
def test_an_archive_that_the_model_lacks_is_named(providers, tmp_path, model, archive, advice):
    providers.now = utc("2025-03-04 22:00")
    project = project_with(providers, tmp_path, model=model, archive=archive)
    (error,) = ingest_all(project).errors
    assert advice in str(error)
    assert any(advice in warning for warning in check_project(project).warnings)


def test_a_model_that_does_not_cover_the_place_is_named(providers, tmp_path):
    (error,) = ingest_all(project_with(providers, tmp_path, model="icon_eu", archive="none")).errors
    assert "covers the place" in str(error)


def test_two_models_without_a_feed_are_read_alike_in_training_and_live(providers, tmp_path):
    sources = [{"kind": "open_meteo", "model": model} for model in ("ecmwf_ifs", "gfs_global")]
    project = project_from(tmp_path, providers.project_text(*sources))
    assert [project.feed_of(source) for source in project.sources] == ["default", "gfs_global"]


@pytest.mark.parametrize("archive", ["single_runs", "previous_runs"])
def test_a_key_without_the_archives_gets_one_error(providers, tmp_path, monkeypatch, archive):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "a-standard-key")
    providers.plan = "standard"
    project = project_with(providers, tmp_path, archive=archive)
    (error,) = ingest_all(project).errors
    assert "Professional plan" in str(error)
    assert len(providers.requests) == 2
    assert list(runs(stored(project, ROLE))) == [providers.now]


@pytest.mark.parametrize("model", provider_replies.MODELS)
def test_no_model_counts_as_out_before_it_is(model):
    source = OpenMeteoSource(kind="open_meteo", model=model, start=date(2025, 1, 1))
    assert source.delay > provider_replies.MODELS[model][0] * HOUR


@pytest.mark.parametrize(
    ("limit", "waits"), [("Minutely", 4 * [60]), ("Hourly", []), ("Daily", [])]
)
def test_a_rate_limit_is_waited_for_only_if_it_is_the_minute_s(providers, tmp_path, limit, waits):
    providers.limit = limit
    (error,) = ingest_all(project_with(providers, tmp_path, archive="none")).errors
    assert providers.waits == waits
    assert limit.lower() in str(error).lower()
    assert "connection" not in str(error)


def test_previous_runs_reach_the_end_of_tomorrow_in_california(providers, tmp_path):
    providers.now = utc("2025-03-01 21:00")  # 13:00 there
    rows = ingested(project_with(providers, tmp_path, **PREVIOUS_RUNS), ROLE)
    known = rows[rows["available_at"] <= providers.now]
    assert known["valid_at"].max() >= pd.Timestamp("2025-03-02 23:00", tz="America/Los_Angeles")


def test_the_live_run_goes_first_and_a_month_that_ons_lacks_is_named(providers, tmp_path):
    ons = {"kind": "ons", "start": date(2025, 1, 1)}
    text = providers.project_text(ons, "nasa_power", {"kind": "open_meteo", "archive": "none"})
    errors = ingest_all(project_from(tmp_path, text)).errors
    assert providers.requests[0].provider == "open_meteo"
    assert "2025_01" in str(errors[0])


def test_each_latest_run_is_kept_once_from_when_it_was_fetched(providers, tmp_path):
    project = project_with(providers, tmp_path, archive="none")
    # The run changes at 19:00; after midnight it is the same run, with another day at its end.
    for now in ("02-28 18:00", "02-28 18:30", "02-28 19:10", "03-01 00:30", "03-01 06:00"):
        providers.now = utc(f"2025-{now}")
        rows = ingested(project, ROLE)
    fetched = [utc(f"2025-{now}") for now in ("02-28 18:00", "02-28 19:10", "03-01 06:00")]
    assert runs(rows) == {time: time for time in fetched}
    assert (rows["valid_at"] > rows["issued_at"] - HOUR).all()


def test_previous_runs_are_out_before_the_forecast_and_no_earlier_than_in_truth(
    providers, tmp_path
):
    project = project_with(providers, tmp_path, **PREVIOUS_RUNS)
    rows = ingested(project, ROLE)
    assert not rows.duplicated(["site_id", "valid_at"]).any()
    truly_out = (rows["valid_at"] + HOUR - 48 * HOUR).dt.floor("6h") + 6 * HOUR
    assert (rows["available_at"] >= truly_out).all()
    assert (rows["available_at"] <= rows["valid_at"].dt.normalize() - 14 * HOUR).all()
    providers.now += 90 * pd.Timedelta(minutes=1)
    assert ingest_all(project).parsed == []


def test_an_outage_loses_nothing_and_the_archive_catches_up(providers, tmp_path):
    project = project_with(providers, tmp_path)
    before = ingested(project, ROLE)
    providers.now += 48 * HOUR
    providers.fail("open_meteo", "outage", times=None)
    assert ingest_all(project).errors
    pd.testing.assert_frame_equal(stored(project, ROLE), before)
    providers.heal()
    providers.fail("open_meteo", "garbage")
    providers.fail("open_meteo", 429)
    assert {utc("2025-03-02"), utc("2025-03-03"), providers.now} < runs(
        ingested(project, ROLE)
    ).keys()


def test_a_wrong_model_is_refused_once(providers, tmp_path):
    (error,) = ingest_all(project_with(providers, tmp_path, model="nope", latest=False)).errors
    assert "invalid String value" in str(error)
    assert len(providers.requests) == 1


@pytest.mark.parametrize("archive", ["single_runs", "previous_runs"])
@pytest.mark.parametrize("fault", [400, 503, "outage", "cut"])
def test_the_key_is_sent_and_never_shown(providers, tmp_path, monkeypatch, caplog, archive, fault):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "hush+hush")
    caplog.set_level(logging.DEBUG)
    providers.plants = providers.plants[:1]
    project = project_with(providers, tmp_path, archive=archive, start=date(2025, 3, 1))
    providers.fail("open_meteo", fault, times=None)
    errors = ingest_all(project).errors
    providers.heal()
    rows = ingested(project, ROLE)
    assert errors
    assert {request.query["apikey"] for request in providers.requests} == {"hush+hush"}
    files = [path for path in project.data_dir.rglob("*") if path.is_file()]
    shown = [caplog.text, rows.to_csv(), files, *map(traceback.format_exception, errors)]
    assert "hush" not in str([shown, [path.read_bytes() for path in files]])


def test_a_key_selects_the_paid_hosts(monkeypatch, tmp_path):
    project = one_site_project(tmp_path, {"kind": "open_meteo", "start": date(2025, 1, 1)})
    for key, host in (("", "api"), ("key-for-a-test", "customer-api")):
        monkeypatch.setenv("OPEN_METEO_API_KEY", key)
        url = open_meteo_client.OpenMeteoClient(project.sources[0], project).url
        assert url == f"https://{host}.open-meteo.com/v1/forecast"


def test_a_long_backfill_keeps_to_the_free_limits(providers, monkeypatch):
    monkeypatch.setattr(open_meteo_quota, "monotonic", lambda: sum(providers.waits))
    allowance, sent = open_meteo_quota.Pace(), []
    for _ in range(600):
        allowance.spend(10)
        sent.append(sum(providers.waits))
    assert 500 < 10 * sum(at < 60 for at in sent) <= 600
    assert 4000 < 10 * sum(at < 3600 for at in sent) <= 4200


def test_a_saved_reply_without_issue_time_must_be_assumed(shared, tmp_path):
    path = shared / "data" / "open-meteo" / "forecast_radiation_2026-03.json"
    source, place = {"kind": "open_meteo", "path": path}, {"latitude": 50, "longitude": 10}
    with pytest.raises(UserError, match="assume_available"):
        ingested(one_site_project(tmp_path, source, **place), ROLE)
    project = one_site_project(tmp_path, source | {"assume_available": True}, **place)
    hourly = json.loads(path.read_text())["hourly"]
    ghi = ingested(project, ROLE).set_index("valid_at")["ghi_wm2"]
    assert ghi[utc("2026-03-02 10:00")] == hourly["shortwave_radiation"][12]
    assert project.forecast_basis == "forecast_assumed"


def test_a_real_previous_runs_reply_of_several_models(shared, tmp_path):
    path = shared / "data" / "open-meteo" / "previous_runs_models.json"
    source = {"kind": "open_meteo", "path": path, "model": "gfs_seamless"}
    last = ingested(one_site_project(tmp_path, source, latitude=52.3, longitude=6.9), ROLE).iloc[-1]
    assert (last["temp_air_c"], last["issued_at"]) == (14.35, utc("2026-10-02 19:00"))


def test_a_host_that_ignores_the_run_is_caught(providers, tmp_path, monkeypatch):
    honest = provider_replies.open_meteo
    monkeypatch.setattr(
        provider_replies,
        "open_meteo",
        lambda query, *rest: honest({k: v for k, v in query.items() if k != "run"}, *rest),
    )
    project = project_with(providers, tmp_path, latest=False, end=date(2025, 2, 28))
    with pytest.raises(UserError, match="not the run of 2025-02-28"):
        ingested(project, ROLE)


def test_a_week_ahead_asks_for_more_days_than_the_provider_sends_by_itself(providers, tmp_path):
    text = providers.project_text("open_meteo", "ons") + "\n[day_ahead]\ndays = 7\n"
    rows = ingested(project_from(tmp_path, text), ROLE)
    reach = (rows["valid_at"] - rows["issued_at"]).groupby(rows["issued_at"]).max()
    assert len(reach) > 3  # the archive's runs, and the newest
    assert (reach >= pd.Timedelta(days=10) - HOUR).all()


def test_a_complete_month_is_read_again_only_when_it_changes(providers, tmp_path, monkeypatch):
    project = project_with(providers, tmp_path, latest=False)
    for _ in range(2):
        ingest_all(project)
    with monkeypatch.context() as patch:
        patch.setattr(open_meteo_runs, "read_runs", lambda path: pytest.fail(f"read {path}"))
        ingest_all(project)
    lost = next(project.data_dir.glob("raw/open_meteo/*/single_runs/*/2025-02.jsonl"))
    content = lost.read_bytes()
    lost.write_bytes(content.splitlines()[0])
    ingest_all(project)
    assert len(lost.read_bytes().splitlines()) == len(content.splitlines()) == 2
