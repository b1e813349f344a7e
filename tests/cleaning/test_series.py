import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.store import as_inputs
from solar_pipeline.config.project import load_project
from solar_pipeline.solar.grid import DAY, HOUR, MINUTE
from tests import builders, fleets
from tests.fleets import QUARTER, utc

NOON = utc("2024-02-29 11:00")


@pytest.fixture
def project(tmp_path):
    return fleets.project_of(tmp_path, ["berlin"], day_ahead={"resolution": "15min"})


def meter(project, step=QUARTER, days=12):
    return fleets.simulate(project, days=days, step=step).generation.set_index(
        "valid_at", drop=False
    )


def clean(project, rows, minutes):
    table = builders.cleaned(project, rows.reset_index(drop=True))["clean_generation"]
    return table[table["step_minutes"] == minutes].set_index("valid_at")


def test_a_spike_that_its_hour_would_hide_is_flagged_and_imputed(project):
    rows = meter(project)
    truth = rows.loc[NOON : NOON + 3 * QUARTER, "power_mw"].copy()
    rows.loc[NOON, "power_mw"] = 16.0
    quarters, hour = clean(project, rows, 15), clean(project, rows, 60).loc[NOON]
    assert quarters.loc[truth.index, "quality_flag"].tolist() == ["out_of_range", "ok", "ok", "ok"]
    assert quarters.loc[NOON, "imputed_mw"] == pytest.approx(truth[NOON], rel=0.3)
    assert (hour["quality_flag"], hour["flagged_at"]) == ("out_of_range", NOON + HOUR)
    assert hour["imputed_mw"] == pytest.approx(truth.mean(), rel=0.1)


def test_a_short_gap_is_filled_at_its_own_step_and_leaves_its_hour_measured(project):
    rows = meter(project).drop(index=NOON + QUARTER)
    assert clean(project, rows, 15).loc[NOON + QUARTER, "filled_mw"] > 0
    hour = clean(project, rows, 60).loc[NOON]
    assert (hour["quality_flag"], np.isnan(hour["filled_mw"])) == ("ok", True)


@pytest.mark.parametrize(("quarters", "stale"), [(15, 0), (16, 15)])
def test_a_value_is_stuck_after_four_hours_at_any_step(project, quarters, stale):
    rows = meter(project)
    first = NOON - 2 * HOUR
    rows.loc[first : first + (quarters - 1) * QUARTER, "power_mw"] = rows.loc[first, "power_mw"]
    rows.loc[first - HOUR, "power_mw"] = 1.1 * rows.loc[first, "power_mw"]
    assert (clean(project, rows, 15)["quality_flag"] == "stale").sum() == stale


@pytest.mark.parametrize(
    ("reported", "wanted", "step"),
    [(1, 15, 15), (10, 15, 15), (15, 5, 15), (15, 10, 30), (60, 30, 60), (180, 60, 60)],
)
def test_a_plant_is_forecast_at_the_finest_step_that_its_data_allows(
    tmp_path, reported, wanted, step
):
    project = fleets.project_of(tmp_path, ["berlin"], day_ahead={"resolution": f"{wanted}min"})
    rows = meter(project, reported * MINUTE, days=2).reset_index(drop=True)
    inputs = as_inputs(project, builders.cleaned(project, rows))
    assert inputs.plant_steps(wanted * MINUTE) == {"berlin": step * MINUTE}
    energy = inputs.at(step * MINUTE).generation["measured_mw"].sum() * step
    assert energy == pytest.approx(rows["power_mw"].sum() * reported)


def test_an_hourly_past_is_shaped_once_the_meter_has_reported_finer_for_a_week(project):
    hourly, finer = meter(project, HOUR, 20), meter(project, days=20)
    change = utc("2024-03-01")
    rows = pd.concat([hourly[hourly.index < change], finer[finer.index >= change]])
    assert clean(project, rows[rows.index < change + 3 * DAY], 15).empty
    quarters = clean(project, rows, 15)
    morning = quarters.loc[NOON - 4 * HOUR : NOON - 3 * HOUR - QUARTER]
    assert morning["measured_mw"].is_monotonic_increasing
    assert morning["measured_mw"].mean() == pytest.approx(hourly.loc[NOON - 4 * HOUR, "power_mw"])
    assert set(quarters["quality_flag"]) <= {"ok", "missing"}


def test_each_quantity_comes_from_the_first_source_that_has_it(project):
    first = meter(project, HOUR).loc[[NOON]].assign(power_mw=np.nan, capacity_mw=12.0)
    later = [
        first.assign(priority=n, power_mw=7.0 + n, available_at=NOON + n * DAY) for n in (1, 2)
    ]
    hour = clean(project, pd.concat([first, *later]), 60).loc[NOON]
    assert (hour["measured_mw"], hour["available_at"]) == (8, NOON + DAY)


def test_weather_waits_only_for_the_sources_that_it_uses(project):
    observed = pd.DataFrame(
        {
            **{"site_id": "berlin", "valid_at": NOON, "step_s": 3600, "priority": [0, 1, 2]},
            "available_at": [NOON + HOUR, NOON + DAY, NOON + 90 * DAY],
            **{"ghi_wm2": [500, 400, 300], "temp_air_c": [np.nan, 20, 10]},
        }
    )
    table = builders.cleaned(project, meter(project).iloc[:0].reset_index(drop=True), observed)
    [hour] = table["clean_weather_observed"].query("step_minutes == 60").itertuples()
    assert (hour.ghi_wm2, hour.temp_air_c, hour.available_at) == (500, 20, NOON + DAY)


@pytest.mark.parametrize(("days", "hours"), [(1, 49), (3, 97)])
def test_weather_without_issue_times_is_assumed_in_time_for_every_day(tmp_path, days, hours):
    project = fleets.project_of(tmp_path, ["berlin"], day_ahead={"days": days})
    assumed = project.sources[1].model_copy(update={"issue_column": None, "assume_available": True})
    project = project.model_copy(update={"sources": (project.sources[0], assumed)})
    run = NOON - 49 * HOUR
    times = {"valid_at": [NOON], "issued_at": run, "available_at": run}
    rows = pd.DataFrame(
        {"site_id": "berlin", "step_s": 3600, "priority": 1, "ghi_wm2": 5.0, **times}
    )
    table = builders.cleaned(project, meter(project).reset_index(drop=True), forecast=rows)
    assert table["clean_weather_forecast"]["available_at"].item() == NOON - hours * HOUR


def test_only_a_logger_that_sleeps_has_no_missing_nights(tmp_path):
    project = load_project(builders.write_project(tmp_path))
    power = builders.simulate()["power"].query("site == 'north'")

    def missing(rows):
        clean = builders.cleaned(project, builders.reported(rows))["clean_generation"]
        return (clean["quality_flag"] == "missing").sum()

    gap = power.index[24 * 5 + 10 : 24 * 5 + 13]
    assert missing(power[power["mw"] > 0].drop(gap)) == 6  # the simulation has a gap of its own
    assert missing(power.drop(power.index[24 * 5 : 24 * 6]).query("mw > 0")) == 27
    assert missing(power.drop(power.index[24 * 5 : 24 * 6])) == 27


def test_impossible_weather_is_null(tmp_path):
    project, tables = load_project(builders.write_project(tmp_path)), builders.simulate()
    keys = builders.reported(tables["power"])[["site_id", "valid_at", "step_s", "available_at"]]
    observed = keys[:3].assign(priority=0, ghi_wm2=0.0, temp_air_c=[20, -3270.5, 22])
    clean = builders.cleaned(project, builders.reported(tables["power"]), observed)
    assert list(clean["clean_weather_observed"]["temp_air_c"].fillna(-1)) == [20, -1, 22]
