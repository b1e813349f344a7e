from datetime import time

import pytest

from solar_pipeline.config.day_ahead import DayAheadSettings
from solar_pipeline.config.operations import OperationsSettings
from solar_pipeline.config.project import load_project
from solar_pipeline.errors import UserError
from solar_pipeline.tasks.configured import configured_tasks
from tests import builders


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    return builders.write_project(tmp_path_factory.mktemp("project")).read_text()


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("capacity_mw = 10.0", "capacity_mv = 10", r"sites\[1\].capacity_mv: is not a known key"),
        ("capacity_mw = 10.0", "capacity_mw = -1", r"sites\[1\].capacity_mw: .* greater than 0"),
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
def test_a_time_of_day_that_is_not_read_as_written_gets_a_warning(section, key, caplog):
    for written in ("13:00", time(13)):
        assert getattr(section(**{key: written}), key) == time(13)
    assert not caplog.text
    for written, read in ((13, time(0, 0, 13)), ("13:00Z", time(13)), ("14:00-03:00", time(14))):
        assert getattr(section(**{key: written}), key) == read
        assert f"is read as {read} local time" in caplog.text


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
    assert (tasks["pvod"], tasks["dtu"], tasks["ons-detail"]) == (["day_ahead"], ["nowcast"], [])
