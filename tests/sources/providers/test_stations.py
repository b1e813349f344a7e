from datetime import date

import pandas as pd
import pvlib
import pytest

from solar_pipeline.errors import UserError
from solar_pipeline.templates.simulation import simulate_weather
from tests.provider_projects import ingest_all, ingested, one_site_project, project_from, utc
from tests.provider_replies import place
from tests.providers import Providers

ROLE = "weather_observed"
MINUTE = pd.Timedelta(minutes=1)
ALAMOSA = {"latitude": 37.7, "longitude": -105.92}
LAS_VEGAS = {"latitude": 36.107, "longitude": -115.1425, "timezone": "America/Los_Angeles"}


@pytest.fixture
def providers(monkeypatch):
    with Providers(monkeypatch) as running:
        yield running


def read(folder, kind, text, **keys):
    (folder / "station.txt").write_text(text)
    source = {"kind": kind, "path": "station.txt", **keys}
    return ingested(one_site_project(folder, source, **ALAMOSA), ROLE)


def midc_project(providers, folder, **keys):
    source = {"kind": "midc", "station": "UNLV", "start": date(2025, 1, 30), **keys}
    return one_site_project(folder, source | {"base_url": providers.url}, **LAS_VEGAS)


@pytest.mark.parametrize(
    ("name", "column", "options"),
    [
        ("midc_20181014.txt", "Global PSP [W/m^2]", {}),
        ("midc_raw_20181018.txt", "Global Horiz (platform) [W/m^2]", {"raw_data": True}),
        (
            "midc_raw_short_header_20191115.txt",
            "Global Horizontal [W/m^2]",
            {"raw_data": True, "usecols": range(20), "index_col": False},
        ),
        ("surfrad-slv16001.dat", "ghi", {}),
        ("SRML-day-EUPO1801.txt", "ghi_0", {}),
    ],
)
def test_real_files_agree_with_pvlib(shared, tmp_path, name, column, options):
    path = shared / "data" / "stations" / name
    kind = name.lower().replace("-", "_").partition("_")[0]
    rows = ingested(one_site_project(tmp_path, {"kind": kind, "path": path}, **ALAMOSA), ROLE)
    theirs = getattr(pvlib.iotools, f"read_{kind}")(path, **options)
    theirs = (theirs[0] if kind == "surfrad" else theirs)[column]
    # All three networks stamp the end of a minute; pvlib moves only SRML's stamps to its start.
    starts = theirs.index if kind == "srml" else theirs.index - MINUTE
    assert list(rows["valid_at"]) == list(starts)
    assert list(rows["ghi_wm2"]) == pytest.approx(list(theirs), nan_ok=True)
    assert set(rows["step_s"]) == {60}


def test_srml_ends_its_year_at_2400_and_flags_bad_values(tmp_path):
    text = "94255\t2020\t1000\t0\t9300\t0\n366\t2355\t5\t99\t3\t12\n366\t2400\t7\t12\t4\t12\n"
    rows = read(tmp_path, "srml", text)
    assert list(rows["valid_at"]) == [utc("2021-01-01 07:50"), utc("2021-01-01 07:55")]
    assert list(rows["ghi_wm2"].fillna(-1)) == [-1, 7]
    assert list(rows["temp_air_c"]) == [3, 4]


def test_surfrad_drops_values_flagged_bad(tmp_path):
    rest = " -9999.9 1" * 19
    lines = [f" 2016 1 1 1 19 {m} 19.0 60.0 500.0 {flag}{rest}" for m, flag in ((3, 0), (6, 1))]
    rows = read(
        tmp_path, "surfrad", "\n".join([" Alamosa", " 37.70 105.92 2317 m version 1", *lines])
    )
    assert list(rows["valid_at"]) == [utc("2016-01-01 19:00"), utc("2016-01-01 19:03")]
    assert list(rows["ghi_wm2"].fillna(-1)) == [500, -1]


def test_midc_columns_can_be_chosen(tmp_path):
    text = "Year,DOY,MST,Roof [W/m^2]\n2020,1,1200,5\n2020,1,1201,6\n"
    with pytest.raises(UserError, match="no column known to be GHI"):
        read(tmp_path, "midc", text)
    rows = read(tmp_path, "midc", text, columns={"ghi_wm2": "Roof [W/m^2]"})
    assert list(rows["ghi_wm2"]) == [5, 6]


@pytest.mark.parametrize("kind", ["midc", "surfrad", "srml", "folsom"])
def test_another_kind_of_file_is_refused(tmp_path, kind):
    with pytest.raises(UserError, match=r"station\.txt"):
        read(tmp_path, kind, "time,power\n2020-01-01 00:00,1\n")


def test_midc_asks_for_closed_months_once_and_follows_the_open_one(providers, tmp_path):
    providers.now = utc("2025-02-05 20:30")
    project = midc_project(providers, tmp_path)
    ingested(project, ROLE)
    assert [r.query["begin"][4:] for r in providers.requests][-3:] == ["0202", "0201", "0130"]
    providers.requests.clear()
    providers.now += pd.Timedelta(hours=2)
    rows = ingested(project, ROLE)
    assert [r.query["begin"][4:] for r in providers.requests] == ["0205", "0204", "0203"]
    hours = pd.date_range("2025-01-30 08:00", "2025-02-05 21:00", freq="h", tz="UTC")
    assert list(rows["valid_at"]) == list(hours)
    assert list(rows["ghi_wm2"]) == list(
        simulate_weather(place(36.107, -115.1425), hours)["ghi_wm2"]
    )
    assert rows["temp_air_c"].isna().sum() == 7


def test_midc_goes_day_by_day_across_an_instrument_change(providers, tmp_path):
    providers.instrument_change = "2025-01-02"
    project = midc_project(providers, tmp_path, start=date(2024, 12, 30), end=date(2025, 1, 3))
    assert len(ingested(project, ROLE)) == 3 * 24
    providers.requests.clear()
    assert ingest_all(project).parsed == []
    assert not [request for request in providers.requests if request.query["begin"] > "2025"]


def test_midc_gives_up_on_an_unknown_station(providers, tmp_path):
    project = midc_project(providers, tmp_path, station="NOPE", start=date(2020, 1, 1))
    (error,) = ingest_all(project).errors
    assert "unknown site" in str(error)
    assert len(providers.requests) < 35


def test_a_station_source_needs_its_site_among_several(providers, tmp_path):
    (error,) = ingest_all(project_from(tmp_path, providers.project_text("midc"))).errors
    assert "Set the source's" in str(error)


@pytest.mark.parametrize(
    ("dataset", "column"), [("irradiance", "ghi_wm2"), ("weather", "temp_air_c")]
)
def test_folsom_downloads_once_through_a_cut(providers, tmp_path, dataset, column):
    source = {"kind": "folsom", "dataset": dataset, "base_url": providers.url}
    project = one_site_project(tmp_path, source | {"md5": providers.folsom_md5(dataset)})
    providers.fail("folsom", "cut")
    rows = ingested(project, ROLE)
    truth = simulate_weather(place(38.642, -121.148), pd.DatetimeIndex(rows["valid_at"]), MINUTE)
    assert rows[column][:10].isna().all()
    assert list(rows[column][10:]) == list(truth[column][10:])
    ingest_all(project)
    assert len(providers.requests) == 2


def test_folsom_refuses_a_file_that_is_not_the_published_one(providers, tmp_path):
    with pytest.raises(UserError, match="f7deba7ccd089dbd3f52a46405a7dfc2"):
        ingested(one_site_project(tmp_path, {"kind": "folsom", "base_url": providers.url}), ROLE)


def test_folsom_refuses_weather_in_other_units(tmp_path):
    with pytest.raises(UserError, match="median of air_temp is 290"):
        read(tmp_path, "folsom", "timeStamp,air_temp\n2014-01-02 08:00:00,290\n", dataset="weather")


def test_midc_prefers_the_same_instrument_whatever_the_headers_case(tmp_path):
    header = "YEAR,DOY,MST,GLOBAL HORIZ (TRACKER) [W/M^2],GLOBAL HORIZ (PLATFORM) [W/M^2]"
    rows = read(tmp_path, "midc", f"{header}\n2020,1,1200,1,5\n2020,1,1201,2,6\n")
    assert list(rows["ghi_wm2"]) == [5, 6]
