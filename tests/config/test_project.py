from datetime import UTC, time

import pytest

from solar_pipeline.config.day_ahead import DayAheadSettings
from solar_pipeline.config.ignored import ignored_settings
from solar_pipeline.config.operations import OperationsSettings
from solar_pipeline.config.project import load_project
from solar_pipeline.errors import UserError
from solar_pipeline.tasks.configured import configured_tasks
from tests import builders
from tests.sources.user_files import SITE, project_in


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    return builders.write_project(tmp_path_factory.mktemp("project")).read_text()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("capacity_mw = 10.0", "capacity_mv = 10", r"sites\[1\].capacity_mv: is not a known key"),
        ("capacity_mw = 10.0", "capacity_mw = -1", r"sites\[1\].capacity_mw: .* greater than 0"),
        ("capacity_mw = 10.0", "capacity_mw = true", "capacity_mw is a number, and cannot be true"),
        ("America/Bahia", "localtime", "'localtime' is not a time zone"),
        ("latitude = -13.3", "latitude = 113", r"latitude: .* 90"),
        ("America/Bahia", "Bahia", "'Bahia' is not a time zone; use an IANA name"),
        ('delay = "2h"', 'delay = "two"', "'two' is not a duration"),
        ('id = "mast"', 'id = "north"', "'north' is used twice"),
        ('id = "north"', 'id = "all"', "pooled rows"),
        ('site = "mast"', 'site = "mist"', "unknown site 'mist'; did you mean 'mast'"),
        ('name = "small"', "", "name: is missing"),
        ('name = "small"', "name = small", "not valid TOML.*line 1"),
        ("end = 2024-04-14", "end = 2024-01-01", "is before start"),
        ('"climatology"', '"oracle"', "unknown model 'oracle'; choose from persistence"),
    ],
)
def test_a_wrong_project_names_the_file_and_the_cause(text, tmp_path, old, new, expected):
    (tmp_path / "wrong.toml").write_text(text.replace(old, new, 1))
    with pytest.raises(UserError, match=rf"wrong\.toml: .*{expected}"):
        configured_tasks(load_project(tmp_path / "wrong.toml"))


@pytest.mark.parametrize(
    ("section", "key"), [(DayAheadSettings, "issue_time"), (OperationsSettings, "nightly_time")]
)
def test_a_time_of_day_is_read_as_written_or_refused(section, key):
    for written in ("13:00", "13:00:00", time(13)):
        assert getattr(section(**{key: written}), key) == time(13)
    for written in (13, 13.3, "13", "13:00Z", "14:00-03:00", "24:00", time(13, tzinfo=UTC)):
        with pytest.raises(ValueError, match=key):
            section(**{key: written})


CHANGES = [{"since": "2024-06-01", "capacity_mw": mw} for mw in (20, 30)]


@pytest.mark.parametrize(
    ("source", "site", "expected"),
    [
        ({"scale": {"power_mw": 0}}, {}, "every value to zero"),
        ({"time_format": "%Y-%m-%d %I:%M"}, {}, "afternoon as the morning"),
        ({"site_column": "p", "site_names": {"a": "x", "b": ["y", "x"]}}, {}, "to both 'a' and"),
        ({}, {"capacity_changes": CHANGES}, "two capacities for 2024-06-01"),
        ({}, {"capacity_changes": CHANGES[:1], "capacity_mw": None}, "needs `capacity_mw`"),
    ],
)
def test_a_setting_that_would_misread_the_data_is_refused(tmp_path, source, site, expected):
    with pytest.raises(ValueError, match=expected):
        project_in(tmp_path, source, sites=[SITE | site])


@pytest.mark.parametrize(
    ("source", "tasks", "expected"),
    [
        (
            {
                "role": "weather_forecast",
                "columns": {"ghi_wm2": "g"},
                "assume_available": True,
                "delay": "6h",
            },
            {},
            "`delay` has no effect",
        ),
        ({"site_names": {"a": "A"}}, {}, "`site_names` has no effect"),
        ({"delay": "1d"}, {"intraday": {}}, "no intraday forecast can use"),
        ({}, {"intraday": {"horizons": ["2h"], "ahead": "4h"}}, "`horizons` has no effect"),
        ({}, {"day_ahead": {"backtest": {"window_days": 90}}}, "window_days` has no effect"),
        ({}, {"day_ahead": {"clusters": {"count": 2, "distance": 1}}}, "`distance` has no effect"),
        ({}, {"day_ahead": {"models": ["mlp"], "ensemble_members": ["mlp"]}}, "unless `models`"),
    ],
)
def test_a_setting_without_an_effect_is_named(tmp_path, source, tasks, expected):
    plain = project_in(tmp_path, source)
    (message,) = ignored_settings(plain.model_validate(dict(plain) | tasks))
    assert expected in message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_project_saved_by_notepad_loads(text, tmp_path, encoding):
    (tmp_path / "solar.toml").write_text(text, encoding=encoding, newline="\r\n")
    project = load_project(tmp_path / "solar.toml")
    assert [site.id for site in project.plants] == list(builders.PLANTS)
    assert project.data_dir == tmp_path / "data"


def test_the_reference_projects_load_as_they_are(shared):
    projects = [load_project(file) for file in (shared / "projects").glob("*.toml")]
    tasks = {
        project.name: [task.name for task in configured_tasks(project)] for project in projects
    }
    assert not [message for project in projects for message in ignored_settings(project)]
    assert (tasks["pvod"], tasks["dtu"], tasks["ons-detail"]) == (["day_ahead"], ["nowcast"], [])
