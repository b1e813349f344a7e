import json
import shutil
from datetime import date

import pandas as pd
import pytest

from solar_pipeline import clock
from solar_pipeline.api import open_project
from solar_pipeline.cli.main import main
from solar_pipeline.config.site import Site
from solar_pipeline.errors import UserError
from solar_pipeline.lake.fingerprints import file_state
from solar_pipeline.lake.partitions import partition_files, read_partitions, table_folder
from solar_pipeline.service.issuing import issue
from solar_pipeline.tasks.configured import load_task
from tests.changing_plants import day, truth, write_project
from tests.eventful import NAMES, ODD, TARGET, issue_time, served_eventful, write_eventful
from tests.stages import run_job

pytestmark = pytest.mark.xdist_group("eventful")
DAY, ISSUED = date(2024, 3, 31), issue_time(TARGET - 1)


@pytest.fixture(scope="module")
def pipeline(tmp_path_factory):
    return served_eventful(tmp_path_factory.mktemp("eventful"))


@pytest.fixture
def copy(pipeline, tmp_path):
    shutil.copytree(pipeline.project.folder, tmp_path / "copy")
    return open_project(tmp_path / "copy" / "solar.toml")


def shares(found):
    steps = {step.name: step.mwh for step in found.steps}
    return {name: mwh / steps["clear_day"] for name, mwh in steps.items()}


def published(pipeline, site_ids):
    rows = read_partitions(pipeline.project, "forecasts", "day_ahead/*")
    is_the_day = rows["valid_at"].dt.tz_convert("Europe/Berlin").dt.date == DAY
    return rows[is_the_day & (rows["issued_at"] == ISSUED) & rows["site_id"].isin(site_ids)]


@pytest.mark.parametrize(
    ("name", "site_ids"),
    [
        *((name, [name]) for name in NAMES),
        ("troubled", ["repair", "limited", "halved"]),
        ("all", NAMES),
    ],
)
def test_the_steps_add_up_to_the_published_energy_of_a_short_day(pipeline, name, site_ids):
    found, rows = pipeline.explain(name), published(pipeline, site_ids)
    assert len(rows) == 23 * len(site_ids)
    assert (found.day, found.issued_at) == (DAY, ISSUED)
    assert found.forecast_mwh == pytest.approx(rows["p50"].sum(), abs=1e-9)
    assert sum(step.mwh for step in found.steps) == pytest.approx(found.forecast_mwh, abs=1e-9)
    assert sum(member.weight for member in found.members) == pytest.approx(1)


@pytest.mark.parametrize(
    ("site_id", "cause", "share", "detail"),
    [
        ("clear", "weather", 0, "of a clear day"),
        (ODD, "weather", 0, "of a clear day"),
        ("overcast", "weather", -0.75, "of a clear day"),
        ("repair", "outage", -0.53, "4.5 h of daylight, announced"),
        ("dead", "outage", -1, "found"),
        ("limited", "cap", -0.33, "at 4 MW, announced"),
        ("capped", "cap", -0.33, "at 4 MW, found"),
        ("halved", "level", -0.5, "of its old level"),
    ],
)
def test_each_cause_is_named_for_what_it_is(pipeline, site_id, cause, share, detail):
    found = pipeline.explain(site_id)
    expected = {"clear_day": 1, "weather": 0, "level": 0, "outage": 0, "cap": 0, "model": 0}
    assert shares(found) == pytest.approx(expected | {cause: share}, abs=0.08)
    assert {shares(found)[name] for name in {"level", "outage", "cap"} - {cause}} == {0}
    assert detail in next(step.detail for step in found.steps if step.name == cause)


def test_it_names_what_the_issue_knew(pipeline):
    found = pipeline.explain("clear")
    assert [(run.feed, run.issued_at) for run in found.weather_runs] == [("icon", day(TARGET - 1))]
    assert [(run.feed, run.issued_at) for run in found.vendor_runs] == [("vendor", day(TARGET - 1))]
    assert found.newest_measured_at == ISSUED - pd.Timedelta(hours=3)  # an hour, and the delay
    assert found.model_version == published(pipeline, ["clear"])["model_version"].iloc[0]
    assert [member.name for member in found.members] == ["physical", "vendor_adjusted"]
    blend = sum(member.weight * member.mwh for member in found.members)
    assert blend == pytest.approx(found.forecast_mwh, rel=0.03)
    assert pipeline.explain(ODD).newest_measured_at is None


def test_a_fallback_names_its_stand_in_and_does_not_claim_a_weather_forecast(pipeline):
    found = pipeline.explain("blind")
    assert found.fallbacks == {"weather_missing": ["blind"]}
    assert {m.name: m.weight for m in found.members} == {"weatherless": 1, "physical": 0}
    assert found.weather_runs == []
    assert "no weather forecast" in found.steps[1].detail


def test_any_issue_and_any_of_its_days_can_be_picked(pipeline):
    earlier = issue_time(TARGET - 2)
    assert pipeline.explain("repair").other_issues == [earlier]
    then = pipeline.explain("repair", DAY, issue_time="2024-03-30T09:00")
    assert then.issued_at == earlier
    assert shares(then)["outage"] == 0  # it was not announced yet
    assert pipeline.explain("repair", issue_time="2024-03-29").day == date(2024, 3, 30)
    assert pipeline.explain("repair", "2024-04-01").issued_at == ISSUED


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["clera"], "did you mean 'clear'. It has troubled, clear, overcast"),
        (["clear", "2024-05-01"], "days with one: 2024-03-30 to 2024-04-01$"),
        (["clear", "31.3."], "not a day"),
        (["clear", None, "2024-03-01"], r"nearest are 2024-03-29T13:00\+01:00, 2024-03-30T13:00"),
        (["clear", DAY, "2024-03-01"], "The first was issued at 2024-03-29T13:00"),
        (["clear", None, None, 2], "no revision 2; it has 1$"),
        (["clear", None, None, None, "intraday"], "no intraday forecast yet"),
        (["all", None, None, None, "nowcast"], "choose from day_ahead, intraday"),
    ],
)
def test_an_error_names_what_exists(pipeline, arguments, message):
    with pytest.raises(UserError, match=message):
        pipeline.explain(*arguments)


def test_the_command_prints_steps_that_add_up_and_writes_nothing(pipeline, capsys):
    def files():
        return {path: file_state(path) for path in pipeline.project.data_dir.rglob("*")}

    before, line = files(), ["explain", "troubled", "--project", str(pipeline.project.file)]
    assert main(line) == 0
    *steps, total = (float(row[9:].split()[0]) for row in capsys.readouterr().out.split("\n")[4:11])
    assert sum(steps) == pytest.approx(total, abs=1e-9)
    assert main([*line, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["forecast_mwh"] == pytest.approx(total, abs=0.05)
    assert files() == before


def test_the_answer_outlasts_corrections_lifted_notices_and_the_weights(copy):
    before, folder = copy.explain("all"), copy.project.folder
    for name in ("notices", "power"):
        rows = pd.read_csv(folder / f"{name}.csv")
        rows.assign(mw=10 if name == "notices" else 0.9 * rows["mw"]).to_csv(
            folder / f"{name}.csv", index=False
        )
    assert run_job(copy.project, "prepare").failures == {}
    shutil.rmtree(copy.project.data_dir / "models")
    assert copy.explain("all") == before

    # Made again too late, it is a second revision, and the first still stands.
    issue(load_task(copy.project, "day_ahead"), ISSUED)
    assert copy.explain("all") == before.model_copy(update={"revisions": [1, 2]})
    second = copy.explain("all", revision=2)
    assert (second.model_version, second.is_replay) == ("untrained", True)
    assert [member.name for member in second.members] == ["last_resort"]
    assert second.forecast_mwh != before.forecast_mwh


def test_an_issue_without_stored_reasons_says_so(copy):
    energy = copy.explain("clear").forecast_mwh
    for table in ("issued_reasons", "issued_members"):
        shutil.rmtree(table_folder(copy.project, table))
    found = copy.explain("clear")
    assert [(step.name, step.mwh) for step in found.steps] == [("not_recorded", energy)]
    assert found.members == found.weather_runs == []
    assert "not recorded" in found.notes[0]


def test_damaged_reasons_do_not_hold_a_forecast_back(copy, monkeypatch):
    later = ISSUED + pd.Timedelta(hours=4)
    partition_files(copy.project, "issued_reasons")[-1].write_bytes(b"torn")
    monkeypatch.setattr(clock, "now", lambda: later)
    issue(load_task(copy.project, "day_ahead"), later)
    assert read_partitions(copy.project, "forecasts")["issued_at"].max() == later


def test_limits_that_have_lasted_for_weeks_are_still_named_without_any_weather(tmp_path):
    project = open_project(
        write_eventful(tmp_path, since=10, day_ahead={"weather": "none"})
    ).project
    run_job(project, "prepare")
    issue(load_task(project, "day_ahead"), ISSUED)
    found = open_project(project.file).explain("dead")
    assert found.steps[0].mwh == pytest.approx(58, rel=0.15)
    assert shares(found)["outage"] < -0.6
    assert found.forecast_mwh == 0


def test_a_fleet_across_zones_adds_each_plants_own_day_even_one_of_25_hours(tmp_path):
    place = {"latitude": 2, "capacity_mw": 10}
    west = Site(id="west", longitude=-57, timezone="America/Asuncion", **place)
    east = Site(id="east", longitude=130, timezone="Australia/Darwin", **place)
    power = pd.concat(truth(site, 50) for site in (west, east))
    pipeline = open_project(write_project(tmp_path, [west, east], {"power": power}, day_ahead={}))
    run_job(pipeline.project, "prepare")
    task = load_task(pipeline.project, "day_ahead")
    rows = [
        issue(task, at, [site_id])["forecasts"]
        for site_id, at in {"east": day(50, 3.5), "west": day(50, 16)}.items()
    ]
    assert [len(own) for own in rows] == [24, 25]
    found = pipeline.explain("all")
    assert found.day == date(2024, 3, 23)
    assert [part.forecast_mwh for part in found.plants] == pytest.approx(
        [r["p50"].sum() for r in rows]
    )
    assert sum(step.mwh for step in found.steps) == pytest.approx(found.forecast_mwh)
    assert "different times" in found.notes[0]
