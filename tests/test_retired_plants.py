from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.forecasting.sample_store import issue_samples
from solar_pipeline.service.issue_times import latest_supported
from solar_pipeline.solar.grid import HOUR
from solar_pipeline.tasks.configured import load_task
from tests import fleets
from tests.fleets import utc

NOW = utc("2024-04-25 10:00")
RETIRED_ON = date(2024, 3, 5)


def project_with(folder, retired, keeps_reporting=False):
    project = fleets.project_of(folder, day_ahead={"resolution": "15min"}, intraday={})
    rows = fleets.simulate(project, days=70, steps={"berlin": HOUR})
    is_over = rows.generation["site_id"].isin(retired) & (
        rows.generation["valid_at"] >= utc(str(RETIRED_ON))
    )
    sites = [
        site.model_copy(update={"retired_on": RETIRED_ON}) if site.id in retired else site
        for site in project.sites
    ]
    rows = rows if keeps_reporting else replace(rows, generation=rows.generation[~is_over])
    return rows.store(project.model_copy(update={"sites": tuple(sites)}))


@pytest.mark.parametrize("retired", ["berlin", "potsdam"])
def test_an_issue_needs_none_of_a_long_retired_plants_readings(tmp_path, retired):
    project = project_with(tmp_path, [retired])
    for name in ("day_ahead", "intraday"):
        task = load_task(project, name)
        assert load_inputs(project, task.excerpt(NOW)).weather_forecast["valid_at"].min() > utc(
            str(RETIRED_ON)
        )
        whole = task.in_service(task.issue_samples(load_inputs(project), "forecast", NOW))
        assert len(whole)
        pd.testing.assert_frame_equal(issue_samples(task, NOW), whole, rtol=1e-6)


def test_a_retired_plants_meter_says_nothing_of_the_sky(tmp_path):
    silent, reporting = (
        issue_samples(load_task(project, "intraday"), NOW).filter(like="regional_index")
        for project in (
            project_with(tmp_path / "silent", ["potsdam"]),
            project_with(tmp_path / "reporting", ["potsdam"], keeps_reporting=True),
        )
    )
    assert silent.notna().to_numpy().any()
    pd.testing.assert_frame_equal(silent, reporting)


def test_a_fleet_that_is_all_retired_is_forecast_for_its_last_day(tmp_path):
    task = load_task(project_with(tmp_path, ["berlin", "potsdam"]), "day_ahead")
    assert latest_supported(task).date() == date(2024, 3, 3)
