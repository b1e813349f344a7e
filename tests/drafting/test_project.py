import json

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cli.main import main
from solar_pipeline.config.project import load_project
from solar_pipeline.drafting.project import Wishes, draft_project
from solar_pipeline.errors import UserError
from tests.sources.user_files import rows_of, utc

KNOWN = {"latitude": 48.1, "longitude": 11.6, "timezone": "Europe/Berlin", "capacity_mw": 2.0}
TIMES = pd.date_range("2024-06-12", periods=96 * 3, freq="15min")
POWER_KW = 1800 * np.sin((TIMES.hour + TIMES.minute / 60 - 6) * np.pi / 14).to_numpy().clip(0)


def drafted(folder, columns, known=KNOWN, **csv):
    pd.DataFrame(columns).to_csv(folder / "export.csv", index=False, float_format="%.1f", **csv)
    (folder / "project").mkdir(exist_ok=True)
    text, _ = draft_project(folder / "project", Wishes(folder / "export.csv", **known))
    (folder / "project/solar.toml").write_text(text)
    return load_project(folder / "project/solar.toml")


def test_a_german_export_is_read_as_drafted(tmp_path):
    columns = {
        "Datum": TIMES.strftime("%d.%m.%Y"),
        "Uhrzeit": TIMES.strftime("%H:%M"),
        "Blindleistung [kvar]": 3.5,
        "Wirkleistung [kW]": POWER_KW,
        "Modultemperatur [°C]": 50.5,
        "Außentemperatur [°C]": 20.5,
        "Wind (km/h)": 36,
    }
    project = drafted(tmp_path, columns, sep=";", decimal=",", encoding="cp1252")
    power, weather = rows_of(project), rows_of(project, 1)
    assert project.sources[0].path == "../export.csv"
    assert project.day_ahead is not None
    assert power["valid_at"][0] == utc("2024-06-11 22:00")
    assert power["power_mw"].max() == pytest.approx(1.8)
    assert list(weather.loc[0, ["temp_air_c", "wind_speed_ms"]]) == pytest.approx([20.5, 10])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("power", POWER_KW * 1000),
        ("energy_kWh", POWER_KW / 4),
        ("Total yield (kWh)", 5e5 + POWER_KW.cumsum() / 4),
    ],
)
def test_the_unit_comes_from_the_name_or_the_capacity(tmp_path, name, values):
    rows = rows_of(drafted(tmp_path, {"time": TIMES, name: values}))
    assert rows["power_mw"].max() == pytest.approx(1.8, abs=0.001)


def test_hours_counted_to_24_end_their_intervals(tmp_path):
    columns = {"date": "2024-06-13", "hour": range(1, 25), "MW": 1.0}
    assert rows_of(drafted(tmp_path, columns))["valid_at"][0] == utc("2024-06-12 22:00")


def test_a_long_file_gives_a_site_for_each_name_as_text(tmp_path):
    names = ['O\'Hara "East"', "b\\c # d"]
    columns = {"ts": TIMES.repeat(2), "plant": names * len(TIMES), "P_kW": POWER_KW.repeat(2)}
    assert list(rows_of(drafted(tmp_path, columns))["site_id"].unique()) == names


@pytest.mark.parametrize(
    ("columns", "known", "asked"),
    [
        ({"time": TIMES, "power": POWER_KW}, {}, "latitude.*longitude.*timezone.*capacity.*units"),
        ({"time": TIMES, "power": POWER_KW / 4}, KNOWN, "units"),
        ({"time": TIMES, "power 1 kW": POWER_KW, "power 2 kW": POWER_KW}, KNOWN, "columns"),
        ({"time": TIMES[:96].strftime("%d/%m/%Y %H:%M"), "kW": POWER_KW[:96]}, KNOWN, "date_order"),
    ],
)
def test_what_the_file_does_not_settle_is_asked_for(tmp_path, columns, known, asked):
    with pytest.raises(UserError, match=f"(?s){asked}"):
        drafted(tmp_path, columns, known)


def test_a_file_without_times_still_gives_a_project_to_edit(tmp_path):
    with pytest.raises(UserError, match=r"time_column.*FILL IN"):
        drafted(tmp_path, {"row": range(5), "power": 1.0})
    assert "holds dates and times" in (tmp_path / "project/solar.toml").read_text()


def test_the_best_column_wins_and_the_rest_are_listed(tmp_path):
    columns = {
        "time": TIMES,
        "Irradiance (W/m2)": POWER_KW / 1.7,
        "Global horizontal (W/m2)": POWER_KW / 2,
        "Temperature": 25 + POWER_KW / 90,  # it warms with the power, so it is the inverter's
        "Wind [MW]": 3 + np.arange(len(TIMES)) % 5,
        "Solar [kW]": POWER_KW,
    }
    power, weather = drafted(tmp_path, columns).sources
    assert power.columns == {"power_mw": "Solar [kW]"}
    assert weather.columns == {"ghi_wm2": "Global horizontal (W/m2)"}
    left_out = "Columns left out: Irradiance (W/m2), Temperature, Wind [MW]."
    assert left_out in (tmp_path / "project/solar.toml").read_text()


@pytest.mark.parametrize(("days_apart", "path"), [(3, "export*.csv"), (0, "export1.csv")])
def test_files_beside_it_are_taken_only_if_they_follow_it_in_time(tmp_path, days_apart, path):
    for number in (1, 2):
        times = TIMES + pd.Timedelta(days=number * days_apart)
        pd.DataFrame({"time": times, "kW": POWER_KW}).to_csv(tmp_path / f"export{number}.csv")
    text, _ = draft_project(tmp_path, Wishes(tmp_path / "export1.csv", **KNOWN))
    assert f'path = "{path}"' in text


def test_init_shows_what_it_read_and_finds_the_zone(tmp_path, capsys):
    pd.DataFrame({"time": TIMES, "kW": POWER_KW}).to_csv(file := tmp_path / "a.csv", index=False)
    place = ["--latitude", "48.1", "--longitude", "11.6", "--capacity-mw", "2"]
    assert main(["init", str(tmp_path), "--from", str(file), *place]) == 0
    said = capsys.readouterr().out
    assert f"3 days at 15-minute steps, {POWER_KW.sum() / 4000:.6g} MWh, peak 1.8 MW" in said
    assert "typical day |" in said
    assert load_project(tmp_path / "solar.toml").zone == "Europe/Berlin"


def test_a_draft_assumes_nothing_in_its_own_favour(tmp_path):
    columns = {"time": TIMES, "kW": POWER_KW, "GHI": POWER_KW / 2}
    project = drafted(tmp_path, columns)
    for number in (0, 1):
        rows = rows_of(project, number)
        assert (rows["available_at"] - rows["valid_at"]).min() > pd.Timedelta(days=1)
    assert "`delay` is a cautious 1d" in project.file.read_text()
    with pytest.raises(UserError, match=r"assume_available: is still \"FILL IN\""):
        drafted(tmp_path, columns | {"GHI forecast": POWER_KW / 2})


def test_a_days_total_of_light_is_passed_over_or_read_as_a_total(tmp_path):
    so_far = pd.Series(POWER_KW / 8).groupby(TIMES.date).cumsum()
    columns = {"time": TIMES, "Global radiation (Wh/m2)": so_far, "kW": POWER_KW}
    assert rows_of(drafted(tmp_path, columns), 1)["ghi_wm2"].max() == pytest.approx(900, abs=1)
    project = drafted(tmp_path, columns | {"Radiation": POWER_KW / 2})
    assert project.sources[1].columns == {"ghi_wm2": "Radiation"}


def test_the_sensor_that_tracks_the_plant_wins_over_a_better_name(tmp_path):
    times = pd.date_range("2024-06-01", periods=96 * 12, freq="15min")
    clear = np.tile(POWER_KW, 4)
    sky, other_sky = np.random.default_rng(0).uniform(0.2, 1, (2, 12)).repeat(96, axis=1)
    columns = {"time": times, "kW": clear * sky, "GHI (W/m2)": clear / 2 * other_sky}
    project = drafted(tmp_path, columns | {"Irradiance": clear / 2 * sky})
    assert project.sources[1].columns == {"ghi_wm2": "Irradiance"}


def test_a_date_and_a_number_of_its_quarter_hour_are_drafted_as_such(tmp_path):
    columns = {"Day": TIMES.strftime("%F"), "ISP": np.arange(len(TIMES)) % 96 + 1, "kW": POWER_KW}
    rows = rows_of(drafted(tmp_path, columns))
    assert list(rows["valid_at"]) == list(TIMES.tz_localize("Europe/Berlin"))


def test_json_is_drafted_from_its_readings_and_not_from_what_lies_around_them(tmp_path):
    strings = [{"n": 1, "volts": 400}, {"n": 2, "volts": 410}]
    points = [
        {"date": f"{time} CEST+0200", "ac": {"kW": kw}, "strings": strings}
        for time, kw in zip(TIMES, POWER_KW, strict=True)
    ]
    document = {"timeUnit": "QUARTER", "export_time": "2024-06-20 08:15", "points": points}
    (tmp_path / "a.json").write_text(json.dumps(document))
    text, _ = draft_project(tmp_path, Wishes(tmp_path / "a.json", **KNOWN))
    (tmp_path / "solar.toml").write_text(text)
    rows = rows_of(load_project(tmp_path / "solar.toml"))
    assert list(rows["valid_at"]) == list(TIMES.tz_localize("Europe/Berlin"))
    np.testing.assert_allclose(rows["power_mw"], POWER_KW / 1000)


def test_pst_in_a_heading_is_the_local_clock_in_the_philippines(tmp_path):
    known = KNOWN | {"latitude": 14.6, "longitude": 121.0, "timezone": "Asia/Manila"}
    project = drafted(
        tmp_path, {"Time (PST)": TIMES - pd.Timedelta(hours=1), "kW": POWER_KW}, known
    )
    assert project.sources[0].timezone is None
