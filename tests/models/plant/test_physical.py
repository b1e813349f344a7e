import json

import pytest

from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.models.plant.physical import Physical
from solar_pipeline.schema.samples import training_rows
from solar_pipeline.solar.pv import Mount
from tests.plants import project_of, samples_of, simulate


@pytest.mark.parametrize("mount", [Mount(is_tracking=True), Mount(35, 90), Mount(25, 0)])
def test_an_unknown_mount_is_found_from_history(mount, tmp_path):
    project = project_of(1)
    model = Physical(ModelContext(project))
    model.fit(training_rows(samples_of(simulate(project, mount=mount))))
    model.save(tmp_path)
    plant = json.loads((tmp_path / "plants.json").read_text())["plant.0"]
    assert Mount(**plant["mount"]) == mount
    assert plant["gain"] == pytest.approx(0.85, abs=0.02)


def test_without_weather_a_cloudy_summer_does_not_hide_a_tracker(tmp_path):
    project = project_of(1)
    inputs = simulate(project, "2024-01-01", 200, Mount(is_tracking=True))
    rows = training_rows(samples_of(inputs, basis="none"))
    rows.loc[rows["target_day"] < "2024-04-01", "actual"] *= 0.5
    model = Physical(ModelContext(project))
    model.fit(rows)
    model.save(tmp_path)
    assert json.loads((tmp_path / "plants.json").read_text())["plant.0"]["mount"]["is_tracking"]
