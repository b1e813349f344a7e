import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from solar_pipeline.errors import UserError
from solar_pipeline.sources.base import KEY_COLUMNS
from tests.sources.user_files import SITE, project_in, read, rows_of, utc

QUARTERS = "time,power\n2024-06-01 10:00,500\n2024-06-01 10:15,250\n"
TWO_SITES = (SITE, SITE | {"id": "b", "timezone": "Asia/Kolkata"})
FORECAST = {"role": "weather_forecast", "columns": {"ghi_wm2": "power"}}
CLOCK_CHANGES = [
    ("Europe/Berlin", "2023-03-26"),
    ("Europe/Berlin", "2023-10-29"),
    ("America/Sao_Paulo", "2018-02-18"),
    ("America/Sao_Paulo", "2018-11-04"),
    ("Australia/Adelaide", "2023-04-01"),
    ("America/Denver", "2023-11-05"),
]
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def csv(times, values):
    return "time,power\n" + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=True))


def test_canonical_rows(tmp_path):
    rows = read(tmp_path, QUARTERS, timezone="America/Bahia", delay="14h")
    assert list(rows) == [*KEY_COLUMNS["generation"], "power_mw"]
    assert list(rows.iloc[0]) == ["a", utc("2024-06-01 13:00"), 900, utc("2024-06-02 03:15"), 500]


@pytest.mark.parametrize(
    ("quantity", "unit", "expected"),
    [
        ("power_mw", "W", 0.0005),
        ("power_mw", "KW", 0.5),
        ("power_mw", "kWh", 2),
        ("power_mw", "%", 50),
        ("ghi_wm2", "kJ/m²", 500_000 / 900),
        ("ghi_wm2", "Wh/m^2", 2000),
        ("temp_air_c", "kelvin", 226.85),
        ("temp_air_c", "°F", 260),
        ("wind_speed_ms", "km/h", 500 / 3.6),
        ("pressure_hpa", "Pa", 5),
        ("precipitation_mmh", "mm", 2000),
    ],
)
def test_units(tmp_path, quantity, unit, expected):
    role = "generation" if quantity == "power_mw" else "weather_observed"
    rows = read(tmp_path, QUARTERS, role=role, columns={quantity: "power"}, units={quantity: unit})
    assert rows[quantity][0] == pytest.approx(expected)


@seeded
@given(
    change=st.sampled_from(CLOCK_CHANGES),
    minutes=st.sampled_from([5, 15, 30, 60]),
    label=st.sampled_from(["start", "end", "end on the old clock"]),
    backwards=st.booleans(),
    gap=st.integers(2, 6),
)
def test_local_clocks_trim_memory_utc(tmp_path_factory, change, minutes, label, backwards, gap):
    zone, day = change
    step = pd.Timedelta(minutes=minutes)
    starts = pd.date_range(
        utc(day) - pd.Timedelta("12h"), utc(day) + pd.Timedelta("30h"), freq=step
    )
    starts = starts.tz_convert(zone)
    starts = (starts - pd.Timedelta(minutes=starts[0].minute)).delete(range(2, gap))
    clock = {
        "start": starts.tz_localize(None),
        "end": (starts + step).tz_localize(None),
        "end on the old clock": starts.tz_localize(None) + step,
    }[label]
    order = slice(None, None, -1 if backwards else 1)
    text = csv(clock[order], np.arange(len(clock))[order])
    rows = read(tmp_path_factory.mktemp("clock"), text, timezone=zone, label=label.split()[0])
    assert list(rows["valid_at"]) == list(starts)
    assert list(rows["power_mw"]) == list(range(len(starts)))
    assert set(rows["step_s"]) == {minutes * 60}


@seeded
@given(
    steps=st.lists(st.sampled_from([10, 60, 300, 900, 3600, 10800]), min_size=1, max_size=3),
    label=st.sampled_from(["start", "end"]),
    seed=st.integers(0, 99),
)
def test_energy_becomes_power_across_changes_of_step(tmp_path_factory, steps, label, seed):
    widths = np.repeat(steps, 18 * 60 // np.minimum(steps, 60))
    ends = pd.Timestamp("2024-06-01") + pd.to_timedelta(widths.cumsum(), unit="s")
    starts = ends - pd.to_timedelta(widths, unit="s")
    order = np.random.default_rng(seed).permutation(len(widths))
    text = csv((starts if label == "start" else ends)[order], widths[order] / 3.6)
    rows = read(tmp_path_factory.mktemp("steps"), text, label=label, units={"power_mw": "kWh"})
    assert list(rows["valid_at"]) == list(starts.tz_localize("UTC"))
    np.testing.assert_allclose(rows["power_mw"], 1)


def test_a_loggers_jitter_is_removed(tmp_path):
    grid = pd.date_range("2024-06-01", periods=40, freq="5min")
    late = pd.to_timedelta(np.random.default_rng(0).integers(-9, 20, 40), unit="s")
    rows = read(tmp_path, csv(grid + late, range(40)))
    assert list(rows["valid_at"]) == list(grid.tz_localize("UTC"))


def test_one_row_takes_its_step_from_the_setting_or_another_file(tmp_path):
    one = "time,power\n2024-06-01 10:30,1\n"
    with pytest.raises(UserError, match="Set `step`"):
        read(tmp_path, one)
    assert read(tmp_path, one, step="5min")["step_s"][0] == 300
    (tmp_path / "history.csv").write_text(QUARTERS)
    (tmp_path / "next.csv").write_text("time,power\n")
    (tmp_path / "~$history.csv").write_text("Excel's lock")
    assert list(read(tmp_path, one, path="*.csv")["step_s"]) == [900] * 3


def test_dates_without_their_hours_are_refused(tmp_path):
    with pytest.raises(UserError, match=r'24 hours apart.*time_column = \["DATE", "HOUR"\]'):
        read(tmp_path, csv(["2024-06-01", "2024-06-01", "2024-06-02"], [1, 2, 3]))


def test_long_wide_and_separate_files_agree(tmp_path):
    hours = ["2024-06-01 10:00", "2024-06-01 11:00"]
    (tmp_path / "a.csv").write_text(csv(hours, [1, 2]))
    (tmp_path / "b.csv").write_text(csv(hours, [3, 4]))
    separate = rows_of(project_in(tmp_path, {"path": "{site}.csv"}, sites=TWO_SITES))
    assert list(separate["valid_at"][::2]) == [utc("2024-06-01 10:00"), utc("2024-06-01 04:30")]

    long = "time,power,plant\n{0},1,A\n{0},3,7\n{0},9,c\n{1},2,a\n{1},4,7\n".format(*hours)
    rows = read(tmp_path, long, TWO_SITES, site_column="plant", site_names={"b": "7"})
    pd.testing.assert_frame_equal(rows, separate)

    wide = "time,a MW,b MW\n{},1,3\n{},2,4\n".format(*hours)
    rows = read(tmp_path, wide, TWO_SITES, columns={"power_mw": "{site} MW"})
    pd.testing.assert_frame_equal(rows, separate)
    each = [{"site": site, "columns": {"power_mw": f"{site} MW"}} for site in "ab"]
    project = project_in(tmp_path, *each, sites=TWO_SITES)
    assert [list(rows_of(project, n)["power_mw"]) for n in (0, 1)] == [[1, 2], [3, 4]]


def test_a_file_must_say_whose_it_is(tmp_path):
    with pytest.raises(UserError, match="which of its 2 plants"):
        read(tmp_path, QUARTERS, TWO_SITES)
    with pytest.raises(UserError, match=r"has \['north'\].*site_names"):
        read(tmp_path, "time,power,plant\n2024-06-01,1,north\n", site_column="plant")


def test_a_site_id_is_never_a_pattern_or_a_folder(tmp_path):
    (tmp_path / "x1.csv").write_text(QUARTERS)
    for site_id, message in (("x*", "no such file"), ("../x1", "cannot stand for")):
        with pytest.raises(UserError, match=message):
            read(tmp_path, "", [SITE | {"id": site_id}], path="{site}.c*")


def test_curtailment_columns(tmp_path):
    text = "time,power,cut,why,limit\n2024-06-01 10:00,1,Yes,grid,0\n2024-06-01 11:00,2,0,,\n"
    names = {"is_curtailed": "cut", "curtailment_reason": "why", "limit_mw": "limit"}
    rows = read(tmp_path, text + "2024-06-01 12:00,2,,,\n", columns=names)
    assert list(rows["is_curtailed"][:2]) == [True, False]
    assert list(rows.iloc[0, -2:]) == ["grid", 0]
    assert rows.iloc[2, -3:].isna().all()


def test_assumed_issue_times_follow_the_local_hour(tmp_path):
    rows = read(tmp_path, QUARTERS, TWO_SITES[1:], assume_available=True, **FORECAST)
    assert set(rows["issued_at"]) == set(rows["available_at"]) == {utc("2024-05-30 03:30")}


def test_overlapping_runs_keep_their_own_totals_and_steps(tmp_path):
    runs = {0: {1: 100, 2: 300, 3: 600, 6: 900, 9: 1500}, 1: {3: 700, 4: 750, 5: 760}}
    text = "run,time,power\n" + "".join(
        f"2024-06-01 0{run}:00,2024-06-01 0{hour}:00,{total}\n"
        for run, totals in runs.items()
        for hour, total in totals.items()
    )
    keys = {"units": {"ghi_wm2": "Wh/m2"}, "accumulated": ["ghi_wm2"], "label": "end"}
    rows = read(tmp_path, text, issue_column="run", delay="5h", **FORECAST, **keys)
    np.testing.assert_array_equal(rows["ghi_wm2"], [100, 200, 300, 100, 200, np.nan, 50, 10])
    assert list(rows["valid_at"].dt.hour) == [0, 1, 2, 3, 6, 2, 3, 4]
    assert list(rows["available_at"].dt.hour) == [5] * 5 + [6] * 3


def test_a_meter_reading_gives_nothing_for_the_interval_after_a_gap(tmp_path):
    times = [f"2024-06-01 {hour}:00" for hour in (10, 11, 12, 14, 15, 16)]
    keys = {"units": {"power_mw": "MWh"}, "accumulated": ["power_mw"], "label": "end"}
    rows = read(tmp_path, csv(times, [900, 902, 905, 912, 913, 2]), **keys)
    np.testing.assert_array_equal(rows["power_mw"], [np.nan, 2, 3, np.nan, 1, 2])


def test_a_source_keeps_its_id_when_its_reading_is_corrected(tmp_path):
    corrected = {"timezone": "Asia/Tokyo", "units": {"power_mw": "kW"}}
    corrected["columns"] = {"limit_mw": "limit", "power_mw": "P"}
    before, flags = project_in(tmp_path, {}, {"columns": {"is_curtailed": "cut"}}).sources
    after, spare = project_in(tmp_path, corrected, {"name": "spare meter"}).sources
    assert before.id == after.id
    assert len({before.id, flags.id, spare.id}) == 3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"columns": {"power_kw": "power"}}, "did you mean power_mw"),
        ({"units": {"power_mw": "hp"}}, "use MW, kW"),
        ({"units": {"ghi_wm2": "W/m2"}}, "not a key of `columns`"),
        ({"accumulated": ["power_mw"]}, "MWh, kWh"),
        ({"accumulated": ["power_mw"], "units": {"power_mw": "kWh"}}, 'label = "end"'),
        (FORECAST, "needs its issue time"),
        (FORECAST | {"columns": {'extra_x"; --': "x"}}, "extra_NAME"),
        ({"encoding": "rot13"}, "not an encoding"),
        ({"step": "0s"}, "whole seconds"),
    ],
)
def test_wrong_keys(tmp_path, keys, message):
    with pytest.raises(ValidationError, match=message):
        project_in(tmp_path, keys)
