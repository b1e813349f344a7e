import shutil
from datetime import date
from unittest.mock import Mock

import pandas as pd
import pytest

from solar_pipeline.config.site import Group
from solar_pipeline.errors import UserError
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.service import issuing
from solar_pipeline.service.issue_times import parse_issue_time, resolve_issues
from solar_pipeline.service.registry import version_folder
from solar_pipeline.tasks.configured import load_task
from tests import builders
from tests.stages import issue

AT = pd.Timestamp("2024-04-10 16:00", tz="UTC")
DAY = pd.Timedelta(days=1)
OTHER = list(builders.PLANTS)[1]


@pytest.fixture
def task(tmp_path):
    return load_task(builders.project_without_weather(tmp_path), "day_ahead")


def owed(task, when):
    return [one.issued_at for one in resolve_issues(task, when)]


def reasons(task, at=AT):
    rows = issue(task, at)["forecasts"]
    assert rows.groupby("site_id").size().to_dict() == dict.fromkeys(builders.PLANTS, 24)
    assert (rows.groupby("site_id")["p50"].max() > 1).all()
    assert rows["is_fallback"].astype(bool).equals(rows["fallback_reason"].notna())
    return (
        rows.fillna({"fallback_reason": ""}).groupby("site_id")["fallback_reason"].first().to_dict()
    )


@pytest.mark.parametrize(
    ("last", "reason"), [("2024-04-01", "history_stale"), ("2000", "new_site")]
)
def test_one_bad_site_gets_a_marked_forecast_and_leaves_the_other_alone(tmp_path, last, reason):
    power = builders.simulate()["power"]
    power = power[(power["site"] == "north") | (power["time"] < pd.Timestamp(last, tz="UTC"))]
    task = load_task(builders.project_without_weather(tmp_path, power=power), "day_ahead")
    assert reasons(task) == {"north": "", OTHER: reason}


def test_too_short_a_history_still_gives_a_marked_forecast(task):
    assert all(reasons(task, AT - 30 * DAY).values())


def test_lost_weights_give_a_marked_forecast(task):
    version = issue(task, AT)["forecasts"]["model_version"][0]
    shutil.rmtree(version_folder(task.project, "day_ahead", version) / "lightgbm-seed0")
    assert set(reasons(task).values()) == {"fit_failed"}
    assert set(read_partitions(task.project, "forecasts")["revision"]) == {1, 2}


def test_issuing_again_stores_nothing_twice(task):
    issue(task, AT), issue(task, AT)
    assert len(read_partitions(task.project, "forecasts")) == 48
    assert len(read_partitions(task.project, "fleet_forecasts")) == 24


def test_missed_days_are_owed_only_once_the_service_has_started(task, monkeypatch):
    monkeypatch.setattr("solar_pipeline.clock.now", lambda: AT + pd.Timedelta(minutes=1))
    assert owed(task, "missed") == []
    assert owed(task, "due") == [AT]
    issue(task, AT)
    assert owed(task, "due") == []
    monkeypatch.setattr("solar_pipeline.clock.now", lambda: AT + 2.5 * DAY)
    assert owed(task, "missed") == [AT + DAY, AT + 2 * DAY]


def test_a_daily_issue_is_owed_before_its_time(task, monkeypatch):
    monkeypatch.setattr("solar_pipeline.clock.now", lambda: AT - pd.Timedelta(minutes=11))
    assert owed(task, "due") == [AT - DAY]
    monkeypatch.setattr("solar_pipeline.clock.now", lambda: AT - pd.Timedelta(minutes=10))
    assert owed(task, "due") == [AT]


def test_a_retired_plant_leaves_the_issue_and_its_totals(task, monkeypatch):
    north, other, mast = task.project.sites
    retired = other.model_copy(update={"retired_on": date(2024, 4, 12)})
    changes = {
        "sites": (north, retired, mast),
        "groups": (Group(id="g", sites=tuple(builders.PLANTS)),),
    }
    task = load_task(task.project.model_copy(update=changes), "day_ahead")
    for at, plants, capacity in ((AT, 2, 30), (AT + DAY, 1, 10)):
        made = issue(task, at)
        assert made["forecasts"]["site_id"].nunique() == plants
        for total in (made["fleet_forecasts"], made["group_totals"]):
            assert list(total["capacity"]) == [capacity] * 24
    monkeypatch.setattr("solar_pipeline.clock.now", lambda: AT + 2 * DAY)
    assert resolve_issues(task, "due") == [(AT + 2 * DAY, ("north",))]
    assert issue(task, AT + DAY, [OTHER]) == {}


def test_issue_times_are_local_unless_they_say_otherwise(task):
    for text in ("2024-04-10", "2024-04-10 13:00", "2024-04-10T16:00Z", "2024-04-10T18:00+02:00"):
        assert parse_issue_time(task.project, text) == AT
    for text, cause in (("04/10/2024", "not an issue time"), ("2199-01-01", "in the future")):
        with pytest.raises(UserError, match=cause):
            parse_issue_time(task.project, text)


@pytest.mark.parametrize("step", ["issued_bids", "issued_reasons"])
def test_a_forecast_is_stored_though_its_bids_or_reasons_fail(task, monkeypatch, step):
    monkeypatch.setattr(issuing, step, Mock(side_effect=KeyError("broken")))
    with pytest.raises(KeyError, match="broken"):
        issue(task, AT)
    assert len(read_partitions(task.project, "forecasts", "day_ahead/*")) == 2 * 24
