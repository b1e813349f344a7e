import json
from datetime import date

import pandas as pd
import pytest

from solar_pipeline.cli.main import main
from solar_pipeline.monitoring.sensors import sensor_problems
from solar_pipeline.monitoring.status import read_status
from tests import builders, fleets
from tests.fleets import utc


def status_of(capsys, file, *flags):
    code = main(["status", "--project", str(file), *flags])
    return code, capsys.readouterr().out


def test_a_service_that_has_stopped_needs_a_person(finished, capsys):
    code, text = status_of(capsys, finished.project.file)
    assert code == 1
    assert "day_ahead: the champion is" in text.partition("Needs a person:")[2]
    code, text = status_of(capsys, finished.project.file, "--json")
    found = json.loads(text)
    assert (code, found["is_healthy"]) == (1, False)
    assert {"site:north", "champion_age:nowcast", "issue:intraday"} <= found["problems"].keys()
    assert found["sources"][0]["newest_at"] == "2024-04-15T02:00:00Z"
    assert [task["task"] for task in found["tasks"]] == ["day_ahead", "intraday", "nowcast"]


def test_an_issue_is_overdue_from_its_time_on(finished, monkeypatch):
    last = finished.query("select max(issued_at) from day_ahead_forecasts").iat[0, 0]
    following = last + pd.Timedelta(days=1)
    monkeypatch.setattr("solar_pipeline.clock.now", lambda: following - pd.Timedelta(minutes=1))
    task = read_status(finished.project).tasks[0]
    assert (task.last_issue_at, task.next_issue_at, task.overdue_since) == (last, following, None)
    monkeypatch.setattr("solar_pipeline.clock.now", lambda: following)
    assert read_status(finished.project).tasks[0].overdue_since == following


def test_a_project_that_never_ran_says_so_and_stores_nothing(tmp_path, capsys):
    code, text = status_of(capsys, builders.write_project(tmp_path))
    assert code == 1
    assert "no forecast has been published" in text
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("table", "lost"), [("generation", "power since"), ("observed", "ghi_wm2 since")]
)
def test_one_sites_silence_shows_after_a_day_unless_it_is_retired(
    tmp_path, monkeypatch, table, lost
):
    project = fleets.project_of(tmp_path)
    rows = vars(fleets.simulate(project, days=6, step=pd.Timedelta(hours=1)))
    is_lost = (rows[table]["site_id"] == "berlin") & (rows[table]["valid_at"] >= utc("2024-02-24"))
    fleets.Rows(**rows | {table: rows[table][~is_lost]}).store(project)
    monkeypatch.setattr("solar_pipeline.clock.now", lambda: utc("2024-02-25 12:00"))
    monkeypatch.setattr("solar_pipeline.monitoring.sensors.stale_sites", lambda _: {})
    [(key, message)] = sensor_problems(project).items()
    assert (key, lost in message) == ("site:berlin", True)

    retired = project.sites[0].model_copy(update={"retired_on": date(2024, 2, 24)})
    assert sensor_problems(project.model_copy(update={"sites": (retired, project.sites[1])})) == {}


def test_a_disk_that_is_nearly_full_shows(finished, monkeypatch):
    monkeypatch.setattr("solar_pipeline.monitoring.status._SPARE_BYTES", 10**18)
    assert "The disk has" in read_status(finished.project).problems["disk"]
