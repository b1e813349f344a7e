"""What Open-Meteo is asked, how often, and what trouble with one place or run costs the rest."""

from datetime import date

import pandas as pd
import pytest

from solar_pipeline.config import weather_models
from tests import provider_replies
from tests.provider_projects import ingest_all, ingested, project_from, stored, utc
from tests.providers import Providers

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
ROLE = "weather_forecast"


@pytest.fixture
def providers(monkeypatch):
    with Providers(monkeypatch, now="2025-03-01 22:00", first_day="2025-02-27") as running:
        yield running


def project_with(providers, folder, *feeds, **keys):
    sources = [{"kind": "open_meteo", **keys, **feed} for feed in feeds or [{}]]
    return project_from(folder, providers.project_text(*sources))


def ingest_every(providers, project, step, count):
    for _ in range(count):
        providers.now += pd.Timedelta(step)
        ingest_all(project)


def run_days(project):
    return set(stored(project, ROLE)["issued_at"].dt.strftime("%m-%d"))


def test_the_live_host_is_asked_once_for_each_run(providers, tmp_path):
    project = project_with(providers, tmp_path, archive="none")
    ingest_every(providers, project, "20min", 30)
    fetched = [utc("2025-03-01 22:20"), utc("2025-03-02 01:00"), utc("2025-03-02 07:00")]
    assert len(providers.requests) == 3
    assert list(stored(project, ROLE)["available_at"].unique()) == fetched


def test_the_open_month_of_previous_runs_is_asked_for_once_for_each_run(providers, tmp_path):
    providers.now, providers.plants = utc("2025-03-10 06:30"), providers.plants[:1]
    keys = {"model": "gfs_global", "archive": "previous_runs", "start": date(2025, 3, 8)}
    ingest_every(providers, project_with(providers, tmp_path, latest=False, **keys), "1h", 8)
    assert len(providers.requests) == 2


@pytest.mark.parametrize("fault", [404, "outage", "garbage"])
def test_without_word_of_its_runs_a_model_is_asked_hourly(providers, tmp_path, fault):
    providers.fail("open_meteo_notices", fault, times=None)
    project = project_with(providers, tmp_path, archive="none")
    ingest_every(providers, project, "20min", 7)
    assert (len(providers.requests), providers.waits) == (3, [])
    assert ingest_all(project).errors == []


def test_a_new_site_does_not_wait_for_the_next_run_and_a_retired_one_costs_nothing(
    providers, tmp_path
):
    first, second = providers.plants
    providers.plants = [first]
    ingest_all(project_with(providers, tmp_path, archive="none"))
    retired = first.model_copy(update={"id": "old", "latitude": 5, "retired_on": date(2025, 1, 1)})
    providers.plants = [first, second, second.model_copy(update={"id": "twin"}), retired]
    rows = ingested(project_with(providers, tmp_path, archive="none"), ROLE)
    assert set(rows["site_id"]) == {first.id, second.id, "twin"}
    assert providers.requests[-1].query["latitude"] == f"{second.latitude:.4f}"


@pytest.mark.parametrize("refuses_whole_batch", [True, False])
@pytest.mark.parametrize(
    "keys", [{}, {"archive": "previous_runs"}, {"archive": "previous_runs", "latest": False}]
)
def test_a_site_outside_the_model_s_area_costs_the_others_nothing(
    providers, tmp_path, keys, refuses_whole_batch
):
    providers.now, providers.first_day = utc("2026-05-03 22:00"), pd.Timestamp("2026-05-01")
    providers.refuses_whole_batch = refuses_whole_batch
    providers.plants = [
        providers.plants[0].model_copy(update={"id": name, "latitude": latitude, "longitude": 9})
        for name, latitude in (("north", 50), ("sahara", 25), ("south", 40))
    ]
    project = project_with(providers, tmp_path, model="icon_eu", **keys)
    for _ in range(2):
        providers.requests.clear()
        (error,) = ingest_all(project).errors
        assert "no values for sahara." in str(error)
    assert providers.requests == []
    first_hours = stored(project, ROLE).groupby("site_id")["valid_at"].min()
    assert first_hours.dt.day.to_dict() == {"north": 1, "south": 1}


def test_a_reply_of_nulls_for_a_covered_place_is_asked_for_again(providers, tmp_path, monkeypatch):
    project = project_with(providers, tmp_path, archive="none")
    ingest_all(project)
    providers.now += 6 * HOUR
    with monkeypatch.context() as patch:
        patch.setattr(provider_replies, "covers", lambda *_: False)
        (error,) = ingest_all(project).errors
    assert "newest run" in str(error)
    providers.now += HOUR / 12
    assert ingested(project, ROLE)["issued_at"].max() == providers.now


def test_a_damaged_file_of_one_place_costs_the_others_nothing(providers, tmp_path):
    project = project_with(providers, tmp_path)
    ingest_all(project)
    place = f"{providers.plants[0].latitude:.4f}_*"
    for path in project.data_dir.glob(f"raw/open_meteo/*/*/{place}/2025-03.jsonl"):
        path.write_bytes(path.read_bytes()[:-100])
    providers.now += DAY
    assert "damaged" in str(ingest_all(project).errors[0])
    other = stored(project, ROLE).query(f"site_id == '{providers.plants[1].id}'")
    assert {utc("2025-03-02"), providers.now} < set(other["issued_at"])


@pytest.mark.parametrize(("fault", "ingests"), [(500, 1), ("garbage", 1), ("outage", 2)])
def test_runs_that_fail_do_not_block_older_ones(providers, tmp_path, fault, ingests):
    for day in (22, 23, 24):
        providers.fail("open_meteo", fault, times=None, match=f"run=2025-02-{day}")
    project = project_with(providers, tmp_path, latest=False, start=date(2025, 2, 20))
    ingest_every(providers, project, "1D", ingests)
    assert {"02-20", "02-21"} < run_days(project)
    providers.heal()
    ingest_all(project)
    assert {"02-22", "02-23", "02-24"} < run_days(project)


def test_a_missing_run_is_asked_for_ever_more_rarely(providers, tmp_path):
    providers.now = utc("2025-03-01 07:45")
    providers.missing_runs.add("2025-03-01")
    project = project_with(providers, tmp_path, latest=False, start=date(2025, 3, 1))
    ingest_every(providers, project, "15min", 20)
    assert len(providers.requests) == 5  # at 8:00, 8:30, 9:00, 10:00 and 12:00


def test_the_rest_of_a_partial_run_is_fetched_and_counts_from_then(providers, tmp_path):
    providers.now, providers.hours_out = utc("2025-03-01 08:10"), 72
    project = project_with(providers, tmp_path, latest=False, start=date(2025, 3, 1))
    assert ingested(project, ROLE)["valid_at"].max() == utc("2025-03-03 23:00")
    providers.now, providers.hours_out = utc("2025-03-01 09:00"), None
    rows = ingested(project, ROLE)
    assert rows.groupby("available_at")["valid_at"].max().to_dict() == {
        utc("2025-03-01 08:00"): utc("2025-03-03 23:00"),
        utc("2025-03-01 09:00"): utc("2025-03-04 23:00"),
    }
    ingest_every(providers, project, "6h", 2)
    assert len(providers.requests) == 2


def test_a_run_that_stays_short_is_given_up(providers, tmp_path):
    providers.hours_out = 48
    project = project_with(providers, tmp_path, latest=False, start=date(2025, 3, 1))
    ingest_all(project)
    providers.missing_runs.add("2025-03-01")
    ingest_every(providers, project, "1D", 3)
    assert sum(r.query["run"] == "2025-03-01T00:00" for r in providers.requests) == 2
    assert "03-01" in run_days(project)


def test_a_wrong_key_is_named_once(providers, tmp_path, monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "a-wrong-key")
    (error,) = ingest_all(project_with(providers, tmp_path)).errors
    assert "Check OPEN_METEO_API_KEY" in str(error)


def test_every_feed_s_live_run_comes_before_any_archive(providers, tmp_path):
    providers.quota = 6
    project = project_with(providers, tmp_path, {}, {"model": "gfs_global", "archive": "none"})
    assert ingest_all(project).errors
    live = stored(project, ROLE).query("issued_at == @providers.now")
    assert set(live["source_id"]) == {source.id for source in project.sources}


def test_history_leaves_calls_for_the_day_s_later_runs(providers, tmp_path, monkeypatch):
    monkeypatch.setattr("solar_pipeline.sources.providers.open_meteo_quota._MOST_FOR_HISTORY", 10)
    providers.now, providers.quota = utc("2025-03-01 02:00"), 22
    project = project_with(providers, tmp_path, start=date(2025, 2, 18))
    for _ in range(2):
        (error,) = ingest_all(project).errors
        assert "an ingest tomorrow carries on" in str(error)
        providers.now += 7 * HOUR
    assert {utc("2025-03-01"), utc("2025-03-01 09:00")} < set(stored(project, ROLE)["issued_at"])
    assert 429 not in providers.statuses("open_meteo")
    providers.now, providers.quota = providers.now + DAY, 22
    assert ingested(project, ROLE)["issued_at"].min() == utc("2025-02-18")


def test_hindcasts_are_not_fetched(providers, tmp_path):
    days = {"start": date(2024, 11, 9), "end": date(2024, 11, 13)}
    assert ingested(project_with(providers, tmp_path, **days), ROLE)["issued_at"].min() == utc(
        "2024-11-12"
    )
    assert len(providers.requests) == 2


def test_hindcasts_that_are_already_stored_are_dropped(providers, tmp_path, monkeypatch):
    project = project_with(providers, tmp_path, start=date(2024, 10, 31), end=date(2024, 11, 13))
    with monkeypatch.context() as patch:
        patch.setitem(weather_models._HINDCASTS_BEFORE, "ecmwf_ifs", date(2024, 3, 14))
        assert ingested(project, ROLE)["issued_at"].min() == utc("2024-10-31")
    assert ingested(project, ROLE)["issued_at"].min() == utc("2024-11-12")
