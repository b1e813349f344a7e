import pandas as pd
import pytest

from solar_pipeline.errors import UserError
from solar_pipeline.templates.simulation import simulate_weather
from tests.provider_projects import ingest_all, ingested, one_site_project, project_from, utc
from tests.providers import Providers

CSV = """\
-BEGIN HEADER-
Dates (month/day/year): 01/01/2025 through 01/01/2025 in LST
Location: Latitude  -13.3   Longitude -43.3
ALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Downward Irradiance (MJ/hr)
PS                    MERRA-2 Surface Pressure (kPa)
-END HEADER-
YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,PS
2025,1,1,11,1.8,95.5
2025,1,1,12,-999.0,95.5
2025,1,1,13,-999.0,-999.0
"""


@pytest.fixture
def providers(monkeypatch):
    with Providers(monkeypatch) as running:
        yield running


def read(folder, path, **site):
    project = one_site_project(folder, {"kind": "nasa_power", "path": path}, **site)
    return ingested(project, "weather_observed").set_index("valid_at")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_local_solar_time_units_and_fill_values(tmp_path, encoding):
    (tmp_path / "reply.csv").write_text(CSV, encoding=encoding)
    rows = read(tmp_path, "reply.csv")
    assert list(rows.index) == [utc("2025-01-01 14:00"), utc("2025-01-01 15:00")]
    assert list(rows["ghi_wm2"]) == pytest.approx([500, float("nan")], nan_ok=True)
    assert list(rows["pressure_hpa"]) == [955, 955]
    assert rows["available_at"].iloc[0] == utc("2025-05-31 15:00")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("MJ/hr", "Btu"), "unknown unit 'Btu'"),
        (CSV.partition("-END HEADER-\n")[2], "time standard"),
        (CSV.replace("-13.3", "-17.5"), "no site is within"),
        ('{"messages": ["bad request"]}', "not an hourly NASA POWER reply"),
    ],
)
def test_bad_replies_are_explained(tmp_path, text, message):
    (tmp_path / "reply.csv").write_text(text)
    with pytest.raises(UserError, match=message):
        read(tmp_path, "reply.csv")


def test_real_utc_and_lst_replies_agree(shared, tmp_path):
    universal, local = (
        read(tmp_path / path.stem, path, latitude=-6.2, longitude=106.85)[["ghi_wm2", "temp_air_c"]]
        for path in sorted((shared / "data" / "nasa-power").glob("jakarta*"), reverse=True)
    )
    assert len(universal) == 24
    pd.testing.assert_frame_equal(local.loc[universal.index], universal)


def test_a_real_reply_with_unpublished_months(shared, tmp_path):
    path = shared / "data" / "nasa-power" / "malta_2025-2026_UTC_RE_fill999.csv"
    rows = read(tmp_path, path, latitude=35.9, longitude=14.4)
    assert rows["ghi_wm2"].last_valid_index() == utc("2025-12-31 23:00")
    assert rows.loc["2025", "precipitation_mmh"].sum() == pytest.approx(462, abs=1)


def test_unpublished_hours_are_asked_for_again_until_they_come(providers, tmp_path):
    providers.plants, providers.first_day = providers.plants[:1], pd.Timestamp("2024-12-01")
    source = {"kind": "nasa_power", "end": pd.Timestamp("2024-12-05").date()}
    project = project_from(tmp_path, providers.project_text(source))
    assert ingested(project, "weather_observed")["ghi_wm2"].isna().all()
    ingest_all(project)
    assert len(providers.requests) == 1

    providers.now += pd.Timedelta(days=10)
    rows = ingested(project, "weather_observed")
    truth = simulate_weather(providers.plants[0], pd.DatetimeIndex(rows["valid_at"]))
    assert list(rows["ghi_wm2"]) == list(truth["ghi_wm2"])
    providers.now += pd.Timedelta(days=10)
    ingest_all(project)
    assert len(providers.requests) == 2


def test_a_reply_with_the_same_values_changes_nothing(providers, tmp_path):
    providers.plants = providers.plants[:1]
    source = {"kind": "nasa_power", "end": pd.Timestamp("2025-01-05").date()}
    project = project_from(tmp_path, providers.project_text(source))
    providers.fail("nasa_power", "garbage")
    assert ingest_all(project).parsed == ["2025"]
    providers.now += pd.Timedelta(days=1)
    assert ingest_all(project).parsed == []
    assert len(providers.requests) == 3
