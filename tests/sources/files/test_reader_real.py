"""Published files in unusual forms, against values read from their text."""

import pytest

from tests.sources.user_files import project_in, rows_of, utc


def test_inmet(shared, tmp_path):
    source = {
        "role": "weather_observed",
        "path": str(shared / "data/stations/INMET_A418_2020.CSV"),
        "time_column": ["Data", "Hora UTC"],
        "label": "end",
        "columns": {
            "ghi_wm2": "RADIACAO GLOBAL (W/m²)",
            "wind_speed_ms": "VENTO, VELOCIDADE HORARIA (m/s)",
        },
        "units": {"ghi_wm2": "kJ/m2"},
    }
    rows = rows_of(project_in(tmp_path, source))
    assert len(rows) == 5112
    assert (rows["valid_at"][0], rows["wind_speed_ms"][0]) == (utc("2019-12-31 23:00"), 0.5)
    assert 1000 < rows["ghi_wm2"].max() < 1200


def test_nam(shared, tmp_path):
    source = {
        "role": "weather_forecast",
        "path": str(shared / "data/folsom/nam_*.csv"),
        "time_column": "valtime",
        "issue_column": "reftime",
        "columns": {"temp_air_c": "temperature", "wind_u_ms": "wind-u", "wind_v_ms": "wind-v"},
        "units": {"temp_air_c": "K"},
    }
    rows = rows_of(project_in(tmp_path, source))
    row = rows.iloc[2]  # stamped 1.2.2014 15:59:59
    assert (row["issued_at"], row["valid_at"]) == (utc("2014-01-01 12:00"), utc("2014-01-02 16:00"))
    assert row["temp_air_c"] == pytest.approx(4.15)
    assert row["wind_direction_deg"] == pytest.approx(86.4, abs=0.1)
    assert list(rows["step_s"][:14]) == [3600] * 10 + [10800] * 4


def test_gefcom(shared, tmp_path):
    source = {
        "role": "weather_forecast",
        "path": str(shared / "data/gefcom2014/solar.csv.gz"),
        "time_column": "TIMESTAMP",
        "label": "end",
        "assume_available": True,
        "site_column": "ZONEID",
        "site_names": {"a": "1"},
        "columns": {"ghi_wm2": "VAR169", "precipitation_mmh": "VAR228"},
        "units": {"ghi_wm2": "J/m2", "precipitation_mmh": "m"},
        "accumulated": ["ghi_wm2", "precipitation_mmh"],
    }
    rows = rows_of(project_in(tmp_path, source))
    expected = [2577830, 5356093 - 2577830, 1717842]
    assert list(rows["ghi_wm2"][[0, 1, 24]] * 3600) == pytest.approx(expected)
    assert rows["precipitation_mmh"][24] == pytest.approx(0.1914575696)
    assert rows["ghi_wm2"].between(0, 1200).all()
