import importlib.util
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from solar_pipeline.cleaning.plausibility import findings
from solar_pipeline.config.project import load_project
from solar_pipeline.sources.parsing import fetch, parse
from tests.sources.user_files import SITE, project_in

TIMES = pd.date_range("2023-01-01", "2023-12-31 23:45", freq="15min", tz="UTC")
WEATHER = {"role": "weather_observed", "columns": {"ghi_wm2": "ghi"}}
BAHIA, BERLIN = (-13.3, -43.3), (52.5, 13.4)


@cache
def simulated(place, tilt=25, azimuth=None, seed=0):
    """A year of hourly power and irradiance for a 10 MW plant. Tilt None is a tracker."""
    sun = pvlib.solarposition.ephemeris(TIMES + pd.Timedelta("7.5min"), *place)
    zenith, bearing = sun["apparent_zenith"], sun["azimuth"]
    clear = pvlib.clearsky.simplified_solis(90 - zenith).fillna(0)
    sunny = np.random.default_rng(seed).uniform(-0.2, 1.4, 365).clip(0, 1).repeat(96)
    sunny = np.roll(sunny, -round(place[1] / 15 * 4))  # the weather turns at local midnight
    twilight = 4 * np.exp((90 - zenith).clip(upper=0) / 1.2)
    dni = clear["dni"] * sunny
    dhi = clear["dhi"] * sunny + 0.2 * clear["ghi"] * (1 - sunny) + twilight
    ghi = dni * np.cos(np.radians(zenith)).clip(0) + dhi
    if tilt is None:
        angles = pvlib.tracking.singleaxis(zenith, bearing, backtrack=False).fillna(0)
        tilt, azimuth = angles["surface_tilt"], angles["surface_azimuth"]
    elif azimuth is None:
        azimuth = 180 * (place[0] > 0)
    poa = pvlib.irradiance.get_total_irradiance(tilt, azimuth, zenith, bearing, dni, ghi, dhi)
    frame = pd.DataFrame({"power_mw": (poa["poa_global"] / 90).clip(upper=10.8), "ghi_wm2": ghi})
    return frame.resample("h").mean().rename_axis("valid_at").reset_index()


def check(place, power, weather=None, step_s=3600, source=None, **site):
    site = SITE | {"latitude": place[0], "longitude": place[1]} | site
    project = project_in(Path("/project"), source or {}, WEATHER, sites=[site])
    frames = [power[["valid_at", "power_mw"]]]
    frames += [] if weather is None else [weather.drop(columns="power_mw")]
    rows = {
        source.role: frame.assign(site_id="a", step_s=step_s, source_id=source.id)
        for source, frame in zip(project.sources, frames, strict=False)
    }
    return findings(project, rows)


def only(found, check_name, severity="error"):
    assert [(finding.check, finding.severity) for finding in found] == [(check_name, severity)]
    return found[0].message


def moved(frame, hours):
    return frame.assign(valid_at=frame["valid_at"] + pd.to_timedelta(hours, unit="h"))


@pytest.mark.parametrize("place", [BAHIA, BERLIN, (69.7, 19), (-77.8, 166.7), (21.3, -157.9)])
@pytest.mark.parametrize("array", [(25, None), (40, 90), (90, 270), (None, None)])
def test_no_sound_plant_is_an_error_in_any_season(place, array):
    year = simulated(place, *array)
    year = year.assign(power_mw=year["power_mw"] - 0.02)  # standby draw
    for rows in (year, year[: 24 * 25], year[24 * 160 : 24 * 190], year[year["power_mw"] > 0]):
        assert [f.message for f in check(place, rows, rows) if f.severity == "error"] == []


@pytest.mark.parametrize("place", [BAHIA, BERLIN])
def test_an_ordinary_plant_has_no_findings(place):
    assert check(place, simulated(place), simulated(place)) == []


def test_heavy_curtailment_and_outages_are_no_error():
    year = simulated(BAHIA)
    daily_limit = np.random.default_rng(1).choice([0, 0.5, 1, 3], 365).repeat(24)
    mornings_off = year["power_mw"].where(year["valid_at"].dt.hour > 15, 0)
    noise = np.random.default_rng(2).normal(0, 0.002, len(year))
    for power in (year["power_mw"].clip(upper=daily_limit), mornings_off, noise, 0.0):
        assert {f.severity for f in check(BAHIA, year.assign(power_mw=power), year)} <= {"warning"}


@pytest.mark.parametrize(
    ("hours", "message"),
    [(1, 'label = "end"'), (-3, "3 h behind the zone"), (8, "8 h ahead of the zone")],
)
def test_a_wrong_zone(hours, message):
    year = simulated(BERLIN)
    assert message in only(check(BERLIN, moved(year, hours), year), "daylight")
    assert "ghi_wm2 of source 2" in only(check(BERLIN, year, moved(year, hours)), "daylight")


@pytest.mark.parametrize(
    ("hours", "read_in", "zone"), [(3, "America/Bahia", "UTC"), (-3, "UTC", "America/Bahia")]
)
def test_a_slip_between_utc_and_local_time_names_the_zone(hours, read_in, zone):
    year = moved(simulated(BAHIA), hours)
    found = check(BAHIA, year, source={"timezone": read_in}, timezone="America/Bahia")
    assert f'timezone = "{zone}"' in only(found, "daylight")
    assert f'timezone = "{read_in}"' not in found[0].message


@pytest.mark.parametrize("array", [(25, None), (40, 90), (40, 270), (None, None)])
def test_sunrise_and_sunset_show_a_wrong_label_whatever_the_afternoons_are_like(array):
    year = simulated(BAHIA, *array)
    hazy = year.assign(power_mw=year["power_mw"] * np.where(year["valid_at"].dt.hour > 15, 0.5, 1))
    assert not any("label" in found.message for found in check(BAHIA, hazy))
    assert any('label = "end"' in found.message for found in check(BAHIA, moved(hazy, 1)))


def test_a_fill_value_is_named_in_the_unit_of_the_file():
    year = simulated(BAHIA)
    year = year.assign(power_mw=year["power_mw"].mask(year.index % 1000 < 24, 65.535))
    found = check(BAHIA, year, source={"units": {"power_mw": "kW"}, "missing_values": ["Bad"]})
    assert 'missing_values = ["Bad", 65535]' in only(found, "capacity", "warning")


def test_the_unit_that_is_in_force_is_never_advised():
    year = simulated(BAHIA)
    year = year.assign(power_mw=year["power_mw"] * 1000)
    found = check(BAHIA, year, source={"units": {"power_mw": "kW"}})
    assert 'units = { power_mw = "W" }' in only(found, "capacity")


def test_impossible_weather_is_counted():
    year = simulated(BAHIA)
    weather = year.assign(temp_air_c=np.where(year.index < 2000, 6553.5, 20 + year["ghi_wm2"] / 99))
    assert "in 2,000 of 8,760 rows" in only(check(BAHIA, year, weather), "range", "warning")


def test_a_sensor_that_shines_at_night_is_no_error_and_moves_no_plant():
    year = simulated(BAHIA)
    evenings = (year["ghi_wm2"] < 5) & (year["ghi_wm2"].shift() >= 5)
    for is_lit in (year["ghi_wm2"] < 5, evenings | evenings.shift(fill_value=False)):
        weather = year.assign(ghi_wm2=year["ghi_wm2"].mask(is_lit, 530.0))
        assert not any("itude" in found.message for found in check(BAHIA, year, weather))
    weather = year.assign(ghi_wm2=year["ghi_wm2"].mask(year["ghi_wm2"] < 5, 530.0))
    assert "left out" in only(check(BAHIA, year, weather), "daylight", "warning")


def test_ignored_daylight_saving():
    year = simulated(BERLIN)
    summer = year["valid_at"].dt.month.between(4, 10).astype(int)
    assert "daylight saving" in only(check(BERLIN, moved(year, summer)), "daylight")


def test_a_real_logger_whose_daylight_saving_is_undeclared():
    # PVDAQ system 50 is published as UTC-7, but its clock follows Denver's.
    folder = Path(importlib.util.find_spec("pvanalytics").origin).parent / "data"
    raw = pd.read_parquet(folder / "system_50_ac_power_2_full_DST.parquet")
    published = raw["measured_on"]
    true = published.dt.tz_localize(None).dt.tz_localize("America/Denver", "NaT", "NaT")
    found = []
    for times in (true, published):
        rows = pd.DataFrame({"valid_at": times, "power_mw": raw["ac_power_2"] / 1e6}).dropna()
        found.append(check((39.7406, -105.1775), rows, step_s=900, capacity_mw=0.0034))
    assert found[0] == []
    assert "daylight saving" in only(found[1], "daylight")


@pytest.mark.parametrize("typed", [(13.4, 52.5), (-52.5, 13.4), (52.5, -13.4)])
def test_wrong_coordinates_are_put_right(typed):
    message = only(check(typed, simulated(BERLIN)), "daylight")
    assert "latitude = 52.5, longitude = 13.4 fits" in message


@pytest.mark.parametrize(
    ("factor", "message"),
    [(1e3, '"kW"'), (1e6, '"W"'), (1e-3, "`capacity_mw` is in MW"), (-1, "scale")],
)
def test_a_wrong_factor(factor, message):
    year = simulated(BAHIA)
    found = check(BAHIA, year.assign(power_mw=year["power_mw"] * factor), year)
    assert message in only(found, "capacity")


def test_a_unit_that_changes_along_the_way():
    year = simulated(BAHIA)
    power = year["power_mw"] * np.where(year["valid_at"].dt.month > 9, 1000, 1)
    assert "from 2023-10-01" in only(check(BAHIA, year.assign(power_mw=power)), "capacity")


def test_a_running_total_read_as_power():
    year = simulated(BAHIA)
    found = check(BAHIA, year.assign(power_mw=year["power_mw"].cumsum() / 2000))
    assert "`accumulated`" in only(found, "daylight")


def test_weather_in_another_unit():
    year = simulated(BAHIA)
    assert '"K"' in only(check(BAHIA, year, year.assign(temp_air_c=295.0)), "units")
    for factor, unit in ((3.6, "kJ/m2"), (0.001, "kW/m2")):
        weather = year.assign(ghi_wm2=year["ghi_wm2"] * factor)
        assert unit in only(check(BAHIA, year, weather), "units")


def test_weather_of_another_place_or_day():
    year = simulated(BAHIA)
    assert "for this site" in only(check(BAHIA, year, simulated(BAHIA, seed=1)), "tracking")
    assert "1 day(s) earlier" in only(check(BAHIA, year, moved(year, 24)), "tracking")


def test_duplicates():
    year = simulated(BAHIA)
    other = year.assign(power_mw=year["power_mw"] * 0.9)
    assert check(BAHIA, pd.concat([year, year.round({"power_mw": 3})])) == []
    few = only(check(BAHIA, pd.concat([year, other[14:16]])), "duplicates", "warning")
    assert "2 of 8,760 times, first at 2023-01-01 14:00" in few
    assert "narrow it" in only(check(BAHIA, pd.concat([year, other])), "duplicates")


@pytest.mark.parametrize("name", ["alex", "bom-jesus", "ons-detail", "pvod"])
def test_real_plants_pass_until_their_clock_is_moved(shared, tmp_path, name):
    project = load_project(shared / "projects" / f"{name}.toml", tmp_path)
    parts = {}
    for source in project.sources:
        for raw in fetch(source, project):
            for role, frame in parse(source, project, raw).items():
                parts.setdefault(role, []).append(frame.assign(source_id=source.id))
    rows = {role: pd.concat(frames, ignore_index=True) for role, frames in parts.items()}
    assert [f for f in findings(project, rows) if f.severity == "error"] == []
    late = findings(project, {"generation": moved(rows["generation"], 1)})
    assert {f.site_id for f in late if f.severity == "error"} == {s.id for s in project.sites}


def test_a_real_fleet_with_broken_sensors_has_no_error_and_no_plant_to_move(shared, tmp_path):
    project = load_project(shared / "projects" / "ons-fleet.toml", tmp_path)
    source = project.sources[0]
    tables = parse(source, project, next(fetch(source, project)))
    found = findings(project, {role: t.assign(source_id=source.id) for role, t in tables.items()})
    assert {"brigida", "conjunto_jaiba_4_dist"} <= {f.site_id for f in found}
    assert [f for f in found if f.severity == "error" or "itude" in f.message] == []
