import pandas as pd
import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.forecasting.definitions import current_definition
from solar_pipeline.tasks.configured import load_task
from tests import builders
from tests.stages import issue

pytestmark = pytest.mark.slow

AT = pd.Timestamp("2024-04-10 16:00", tz="UTC")
DAY = pd.Timedelta(days=1)
METER, RUNS = 'path = "power.csv"', 'path = "forecast.csv"'
PLANT = '[[sites]]\nid = "new"\nlatitude = 1\nlongitude = 1\ntimezone = "UTC"\ncapacity_mw = 1\n'


def task_of(file, old="", new=""):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))
    return load_task(load_project(file), "day_ahead")


def cleaned(file, old="", new="", scale=1):
    project = task_of(file, old, new).project
    project = project.model_copy(update={"sources": project.sources[:1]})
    power = builders.simulate()["power"].assign(mw=lambda rows: scale * rows["mw"])
    builders.store_clean(project, builders.cleaned(project, builders.reported(power)))
    return load_task(project, "day_ahead")


@pytest.mark.parametrize(
    ("right", "wrong", "scale"),
    [
        (METER, METER + "\nscale = { power_mw = 0.5 }", 0.5),
        ("capacity_mw = 10.0", "capacity_mw = 30.0", 1),
    ],
)
def test_after_a_correction_the_forecast_is_that_of_a_fresh_build(tmp_path, right, wrong, scale):
    file = builders.write_project(tmp_path / "corrected")
    mistaken = cleaned(file, right, wrong, scale)
    before = [issue(mistaken, AT - days * DAY)["forecasts"] for days in (3, 2)]
    found = issue(cleaned(file, wrong, right), AT)
    fresh = issue(cleaned(builders.write_project(tmp_path / "fresh")), AT)
    assert found["forecasts"]["model_version"][0] != before[0]["model_version"][0]
    for table, rows in fresh.items():
        columns = ["p10", "p50", "p90", "is_fallback"]
        pd.testing.assert_frame_equal(found[table][columns], rows[columns])


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        (METER, METER + '\nlabel = "end"', False),
        (RUNS, RUNS + "\nscale = { ghi_wm2 = 1000 }", False),
        (METER, METER + '\nsite_names = { north = "north" }', False),
        ("latitude = -13.3", "latitude = 13.3", False),
        (METER, METER + '\nlabel = "start"', True),
        (METER, 'path = "exports/*.csv"', True),
        ("[[sites]]", PLANT + "[[sites]]", True),
        ("capacity_mw = 10.0", "capacity_mw = 10\nretired_on = 2024-05-01", True),
        ("[compute]", "[day_ahead.clusters]\n[compute]", True),
    ],
)
def test_only_a_change_of_meaning_outdates_a_model_and_it_can_be_undone(
    tmp_path, old, new, is_same
):
    file = builders.write_project(tmp_path)
    first = current_definition(task_of(file), record=True)
    assert (current_definition(task_of(file, old, new), record=True) == first) is is_same
    assert current_definition(task_of(file, new, old)) == first


def test_a_plant_that_was_added_later_can_be_corrected_too(tmp_path):
    file = builders.write_project(tmp_path)
    first = current_definition(task_of(file), record=True)
    current_definition(task_of(file, "[[sites]]", PLANT + "[[sites]]"), record=True)
    assert current_definition(task_of(file, "capacity_mw = 1\n", "capacity_mw = 2\n")) != first
