import threading

import pytest

from solar_pipeline.lake.data_dir import exclusive
from solar_pipeline.lake.locks import is_held, let_forecast_pass, lock_released
from tests import fleets


@pytest.fixture
def project(tmp_path):
    return fleets.project_of(tmp_path)


def started(project, order, name, is_urgent):
    def run():
        with exclusive(project, is_urgent):
            order.append(name)

    thread = threading.Thread(target=run)
    thread.start()
    return thread


def test_only_a_forecast_passes_a_run_that_has_stepped_aside(project):
    order, scratch = [], project.data_dir / ".of-the-long-run.partial"
    with exclusive(project), lock_released(project):
        scratch.touch()
        other = started(project, order, "other", is_urgent=False)
        started(project, order, "forecast", is_urgent=True).join()
        assert scratch.exists()
        order.append("long")
    other.join()
    assert order == ["forecast", "long", "other"]
    assert not scratch.exists()


def test_a_waiting_forecast_goes_first_between_two_steps(project):
    order = []
    with exclusive(project):
        forecast = started(project, order, "forecast", is_urgent=True)
        while not is_held(project.data_dir / "forecast.lock"):
            forecast.join(0.01)
        order.append("first step")
        let_forecast_pass(project)
        order.append("second step")
    assert order == ["first step", "forecast", "second step"]


def test_a_forecast_never_steps_aside(project):
    with exclusive(project, is_urgent=True), lock_released(project):
        assert is_held(project.data_dir / "run.lock")
