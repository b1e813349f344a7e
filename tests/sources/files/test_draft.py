import numpy as np
import pandas as pd
import pytest

from solar_pipeline.config.project import load_project
from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.draft import draft_project
from tests.sources.user_files import rows_of, utc

KNOWN = {"latitude": 48.1, "longitude": 11.6, "timezone": "Europe/Berlin", "capacity_mw": 2.0}
TIMES = pd.date_range("2024-06-12", periods=96 * 3, freq="15min")
POWER_KW = 1800 * np.sin((TIMES.hour + TIMES.minute / 60 - 6) * np.pi / 14).to_numpy().clip(0)


def drafted(folder, columns, known=KNOWN, **csv):
    pd.DataFrame(columns).to_csv(folder / "export.csv", index=False, float_format="%.1f", **csv)
    (folder / "project").mkdir(exist_ok=True)
    text = draft_project(folder / "export.csv", folder / "project", **known)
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


def test_a_file_without_times_is_refused(tmp_path):
    with pytest.raises(UserError, match="holds dates and times"):
        drafted(tmp_path, {"row": range(5), "power": 1.0})
