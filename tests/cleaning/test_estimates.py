import numpy as np
import pandas as pd
import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.features.as_of import PlantHistory, ticks
from solar_pipeline.solar.grid import HOUR
from tests import builders

DAY = 24
QUARTER = pd.Timedelta(minutes=15)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return load_project(builders.write_project(tmp_path_factory.mktemp("project")))


@pytest.fixture
def power():
    return builders.simulate(15)["observed"].query("site == 'north'").eval("mw = ghi / 105").copy()


def clean(project, rows):
    return builders.cleaned(project, rows)["clean_generation"]


def test_an_estimate_stands_in_and_is_no_measurement_however_long_it_lasts(project, power):
    rows = clean(project, builders.reported(power).assign(is_estimated=power.index >= 3 * DAY))
    estimated = rows[3 * DAY :]
    assert len(rows) == 15 * DAY
    assert set(estimated["quality_flag"]) == {"estimated"}
    assert estimated["measured_mw"].isna().all()
    assert estimated["filled_mw"].to_numpy() == pytest.approx(power["mw"][3 * DAY :].to_numpy())
    noon = rows.iloc[[14 * DAY + 12]]
    known = PlantHistory(project.sites[0], rows).as_of(noon["valid_at"], noon["available_at"])
    assert np.isnan(known["measured_mw"][0])
    assert known["power_mw"][0] == pytest.approx(power["mw"][14 * DAY + 12])


def test_measured_nights_between_estimated_days_are_no_fresh_history(project, power):
    is_estimated = (power.index // DAY).isin(range(5, 12)) & (power["mw"] > 0)
    rows = clean(project, builders.reported(power).assign(is_estimated=is_estimated))
    issues = rows["available_at"][[3 * DAY + 2, 11 * DAY + 2, 13 * DAY + 2]]
    newest = PlantHistory(project.sites[0], rows).newest_measured(issues)
    assert list(np.searchsorted(ticks(rows["valid_at"]), newest) // DAY) == [3, 4, 13]


def test_an_impossible_estimate_is_imputed_like_a_gap(project, power):
    noon, true = 5 * DAY + 12, power["mw"][5 * DAY + 12]
    power.loc[noon, "mw"] = 999.0
    rows = clean(project, builders.reported(power).assign(is_estimated=power.index == noon))
    assert rows.loc[noon, "filled_mw"] == pytest.approx(true, rel=0.15)


def test_a_second_source_that_measured_comes_before_an_estimate(project, power):
    first = builders.reported(power.eval("mw = mw * 0.9")).assign(is_estimated=power.index == 36)
    rows = clean(project, pd.concat([first, builders.reported(power).assign(priority=1)]))
    assert set(rows["quality_flag"]) == {"ok"}
    assert list(rows["measured_mw"][35:37]) == [0.9 * power["mw"][35], power["mw"][36]]


def test_an_hour_with_an_estimated_quarter_is_an_estimate(project, power):
    parts = [power.assign(time=power["time"] + n * QUARTER) for n in range(4)]
    quarters = pd.concat(parts).sort_values("time", ignore_index=True)
    is_estimated = (quarters.index == 4 * 36 + 1) | (quarters.index >= 4 * 14 * DAY)
    rows = clean(
        project, builders.reported(quarters, step=QUARTER).assign(is_estimated=is_estimated)
    )
    hours = rows[rows["step_minutes"] == 60].reset_index(drop=True)
    estimated = hours[hours["quality_flag"] == "estimated"]
    assert list(estimated.index) == [36, *range(14 * DAY, 15 * DAY)]
    assert estimated["measured_mw"].isna().all()
    assert hours.loc[36, "filled_mw"] == pytest.approx(power["mw"][36])
    assert hours.loc[36, "imputed_at"] == hours.loc[36, "valid_at"] + HOUR
