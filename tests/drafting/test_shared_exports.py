"""The exports in ../shared, through `init` and `check`, given no more than each case allows."""

import json
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomlkit

from solar_pipeline.cleaning.weather_limits import possible
from solar_pipeline.cli.main import main
from solar_pipeline.config.project import load_project
from solar_pipeline.sources.parsing import fetch, parse

UNAIDED = """counter-by-day-only dash-between-date-and-time day-per-row end-stamps-half-hourly
file-per-day fill-value-999 first-irradiance-column-wins impossible-weather-values
inverter-temperature-as-air irradiance-symbols-unknown json-values metadata-block-wider-than-table
no-header-minute-of-day numeric-header-crash old-xls one-sheet-per-period record-typed-meter-file
row-per-inverter stacked-header torn-line-from-power-cut unit-row-ignored unnamed-time-column
utc-named-in-the-cell better-irradiance-column-not-named daily-total-as-irradiance
end-stamps-evening-shade end-stamps-standard-time-gaps json-wide-rows-with-inner-list
period-number-of-the-day sheet-with-extra-clock-change-column zone-letters-before-offset"""
# The keys that the user gives the last source, and what `check` must have said of them.
AIDED = {
    "advice-names-current-unit": ({"units": {"power_mw": "W"}}, 'units = { power_mw = "W" }'),
    "advice-names-current-zone": ({"timezone": "Etc/GMT-2"}, 'timezone = "Etc/GMT-2"'),
    "dni-only-weather-unchecked": (
        {"timezone": "UTC", "label": "end"},
        'timezone = "UTC" and label = "end"',
    ),
    "end-stamps-hourly-station": ({"label": "end"}, 'label = "end"'),
    "false-fixed-offset": ({"ignore_offset": True}, "ignore_offset = true"),
    "forecast-grid-points": ({"where": {"lat": -12.0, "lon": -44.0}}, 'nearest = ["lat", "lon"]'),
    "hourly-then-on-change": ({"units": {"power_mw": "kWh"}}, 'power_mw is still "FILL IN"'),
    "second-key-column": ({"where": {"feed": "a"}}, "where"),
}
NAMES = ["--names", "station,year,doy,minute_of_day,ghi,x,temp"]


def read(project):
    found = {}
    for source in project.sources:
        for raw in fetch(source, project):
            for role, rows in parse(source, project, raw).items():
                found[role] = pd.concat([found.get(role), rows], ignore_index=True)
    return found


def assert_right(rows, right):
    keys = {"energy_mwh": "power_mw", "ghi_whm2": "ghi_wm2", "dni_whm2": "dni_wm2"}
    total, column = next((right[key], keys[key]) for key in keys if key in right)
    column = column if column in rows else "ghi_wm2"  # of a file that holds only weather
    values, hours = rows[column].fillna(0), rows["step_s"] / 3600
    assert (values * hours).sum() == pytest.approx(total, rel=2e-4)
    middle = rows["valid_at"].dt.hour + rows["valid_at"].dt.minute / 60 + hours / 2
    from_centre = (middle - right["centre_of_day_utc"] + 12) % 24 - 12
    assert np.average(from_centre, weights=values * hours) == pytest.approx(0, abs=0.06)
    if "intervals" in right:
        assert set(rows["step_s"]) == {60 * right["step_minutes"]}
        assert right["intervals"] - len(rows) in (0, 2)  # a torn line holds two


@pytest.mark.parametrize("name", [*UNAIDED.split(), *AIDED])
def test_each_export_gives_its_right_values(shared, tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(shutil.copytree(shared / "exports" / name, tmp_path / name))
    case, file = (
        json.loads((tmp_path / name / "case.json").read_text()),
        tmp_path / name / "solar.toml",
    )
    assert main(["init", ".", *case["init"], *(NAMES if name.startswith("no-header") else [])]) == 0
    file.write_text(f"{file.read_text()}\n{case.get('second_source', '')}")
    if name in AIDED:
        keys, advice = AIDED[name]
        capsys.readouterr()
        main(["check"])
        assert advice in "".join(capsys.readouterr())
        table = tomllib.loads(file.read_text())
        table["sources"][-1] |= keys
        file.write_text(tomlkit.dumps(table))
    capsys.readouterr()
    assert main(["check"]) == 0
    said = capsys.readouterr().out
    assert "It fits" not in said

    project, right = load_project(file), case["right"]
    rows = read(project)
    for _, own in rows.get("generation", rows.get("weather_observed")).groupby("site_id"):
        assert_right(own, right)
    weather = possible(rows.get("weather_observed", pd.DataFrame()))
    if "weather" in right:
        assert_right(weather, right["weather"])
    if "ghi_whm2" in right:
        assert_right(weather, {key: right[key] for key in right if key != "energy_mwh"})
    for quantity in ("ghi", "dni", "dhi"):
        if f"{quantity}_column" in right:
            assert project.sources[1].columns[f"{quantity}_wm2"] == right[f"{quantity}_column"]
    if "irradiance_column" in right:
        assert project.sources[1].columns["ghi_wm2"] == right["irradiance_column"]
    if "temp_air_c_mean" in right:
        assert weather["temp_air_c"].mean() == pytest.approx(right["temp_air_c_mean"], abs=0.01)
        assert list(weather[["temp_air_c", "relative_humidity_pct"]].isna().sum()) == [48, 48]
        assert said.count("in 48 of 504 rows") == 2
    assert "temp_air_c" not in right or "temp_air_c" not in weather
    assert len(project.sites) == right.get("sites", len(project.sites))
    assert len(rows.get("weather_forecast", ())) == right.get("weather_rows", 0)
    if "missing_hours" in right:
        assert rows["generation"]["power_mw"].isna().sum() == right["missing_hours"]
