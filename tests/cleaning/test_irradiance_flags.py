import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.irradiance_flags import FLAGS, Readings
from solar_pipeline.cleaning.station_means import grid, interval_start, station_means
from solar_pipeline.tasks.irradiance.analyses import ANALYSES
from tests.station_builders import START, station_inputs, station_project, station_rows

SITE = station_project().sites[0]
MORNING = slice(96, 132)  # 08:00 to 11:00 UTC, in 5-minute rows


@pytest.mark.parametrize("step", ["1min", "5min", "1h"])
def test_sound_readings_all_pass(step):
    flags = Readings(SITE, station_rows(SITE, step=step)).flags
    assert not any(flags[name].any() for name in ("ghi_wm2", "dni_wm2", "dhi_wm2"))


@pytest.mark.parametrize(
    ("column", "value", "flag"),
    [
        ("ghi_wm2", 2500, "out_of_range"),
        ("ghi_wm2", -999, "out_of_range"),
        ("ghi_wm2", 0, "stuck"),
        ("ghi_wm2", 412.5, "stuck"),
        ("ghi_wm2", np.nan, "missing"),
        ("dni_wm2", 0, "inconsistent"),
        ("relative_humidity_pct", 250, "out_of_range"),
    ],
)
def test_faults_are_flagged_and_unused(column, value, flag):
    rows = station_rows(SITE, cloudy=False)
    rows.loc[MORNING, column] = value
    readings = Readings(SITE, rows)
    assert FLAGS[readings.flags[column][MORNING.stop]] == flag
    assert np.isnan(readings.usable()[column][MORNING.stop])


def test_a_stuck_value_is_flagged_only_once_that_could_be_known():
    rows = station_rows(SITE)
    rows.loc[MORNING, "ghi_wm2"] = 412.5
    assert np.flatnonzero(Readings(SITE, rows).flags["ghi_wm2"])[0] == MORNING.start + 12


def test_a_stopped_tracker_is_caught_although_the_components_add_up():
    rows = station_rows(SITE, cloudy=False)
    rows = rows.assign(dni_wm2=0.0, dhi_wm2=rows["ghi_wm2"])
    assert FLAGS[Readings(SITE, rows).flags["dhi_wm2"][MORNING.stop]] == "tracker_off"


@pytest.mark.parametrize("lost", ["dni_wm2", "dhi_wm2"])
def test_one_lost_component_follows_from_the_others(lost):
    rows = station_rows(SITE)
    rebuilt = Readings(SITE, rows.drop(columns=lost)).usable()[lost]
    np.testing.assert_allclose(rebuilt[MORNING], rows[lost].to_numpy()[MORNING], atol=15)


def means(rows, step):
    step = pd.Timedelta(step)
    return station_means(SITE, rows, grid(SITE, START, START + pd.Timedelta("3D"), step), step)[
        "ghi_wm2"
    ]


def test_a_mean_needs_three_quarters_of_its_interval():
    rows = station_rows(SITE).drop([96, 97, 98, 108, 109, 110, 111])
    assert means(rows, "1h").iloc[8] == pytest.approx(rows["ghi_wm2"].loc[99:107].mean())
    assert np.isnan(means(rows, "1h").iloc[9])


def test_a_logger_that_sleeps_at_night_gives_the_same_daily_mean():
    rows = station_rows(SITE)
    awake = rows[rows["valid_at"].dt.hour.between(3, 19)]
    assert means(awake, "1D").iloc[1] == pytest.approx(rows["ghi_wm2"].iloc[276:564].mean())
    assert means(awake[awake["valid_at"].dt.hour != 12], "1D").isna().all()


def test_a_coarser_source_does_not_dilute_the_stations_own_ghi():
    own = station_rows(SITE)
    both = pd.concat([own, station_rows(SITE, step="1h", cloudy=False)]).sort_values("valid_at")
    pd.testing.assert_series_equal(means(both, "1h"), means(own, "1h"))


@pytest.mark.parametrize(
    ("zone", "step", "start"), [("Asia/Kolkata", "1h", "11:30"), ("America/Denver", "1D", "07:00")]
)
def test_the_grid_keeps_local_standard_time(zone, step, start):
    site = SITE.model_copy(update={"timezone": zone})
    found = interval_start(site, pd.Timestamp("2021-07-01 12:10Z"), pd.Timedelta(step))
    assert found == pd.Timestamp(f"2021-07-01 {start}Z")


def test_the_quality_table_counts_daylight_faults():
    inputs = station_inputs()
    inputs.station.loc[[0, 100, 101], "ghi_wm2"] = 5000
    table = ANALYSES[0].compute(inputs).set_index(["variable", "quality_flag"])
    assert table.loc[("ghi_wm2", "out_of_range"), "n"] == 2
