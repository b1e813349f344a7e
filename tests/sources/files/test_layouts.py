import json

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.errors import UserError
from solar_pipeline.sources.base import RawFile
from solar_pipeline.sources.files.remarks import collected_remarks
from solar_pipeline.sources.files.sites import written_offset
from solar_pipeline.sources.files.tables import form
from tests.drafting.exporters import nem12, open_document
from tests.sources.user_files import SITE, project_in, read, utc

TIMES = [f"2024-06-10 {hour}:00" for hour in (10, 11, 12, 13)]


def inverters(**outputs):
    lines = [
        f"{time},{name},{value}"
        for name, own in outputs.items()
        for time, value in zip(TIMES, own, strict=True)
        if value is not None
    ]
    return "\n".join(["time,inverter,power", *lines])


def test_a_silent_inverter_is_no_drop_in_output_and_a_stopped_one_is(tmp_path):
    text = inverters(a=[3, 6, 6, None], b=[1, None, 0, 1])
    power = read(tmp_path, text, sum_over="inverter")["power_mw"]
    np.testing.assert_allclose(power, [4, 8, 6, np.nan])  # b alone is too little to go by


def test_a_file_without_one_of_the_stated_devices_is_a_gap(tmp_path):
    text = inverters(a=[3, 6, 6, 0]) + "\n2024-06-10 23:00,a,0"
    power = read(tmp_path, text, sum_over="inverter", devices=2)["power_mw"]
    np.testing.assert_allclose(power, [np.nan] * 4 + [0])  # only at night does a speak for both


def test_inverters_in_columns_are_added_up_alike(tmp_path):
    text = f"time,a,b\n{TIMES[0]},3,1\n{TIMES[1]},6,\n"
    assert list(read(tmp_path, text, columns={"power_mw": ["a", "b"]})["power_mw"]) == [4, 8]


def test_inverters_that_are_polled_in_turn_share_their_intervals(tmp_path):
    lines = [f"2024-06-10 10:{m + late:02},{late},1" for m in (0, 10, 20) for late in (0, 2)]
    rows = read(tmp_path, "\n".join(["time,inverter,power", *lines]), sum_over="inverter")
    assert list(rows["power_mw"]) == [2, 2, 2]


def test_rows_are_chosen_by_text_by_number_and_by_the_nearest_point(tmp_path):
    points = {(52.5, 13.5): 1, (52.75, 13.5): 2}
    lines = [f"{t},{lat},{lon},x,{mw}" for (lat, lon), mw in points.items() for t in TIMES]
    text = "\n".join(["time,lat,lon,feed,power", *lines])
    assert set(read(tmp_path, text, where={"lat": 52.75, "feed": "X"})["power_mw"]) == {2}
    assert set(read(tmp_path, text, nearest=["lat", "lon"])["power_mw"]) == {1}
    with pytest.raises(UserError, match=r"no row matches `where`.*'x'"):
        read(tmp_path, text, where={"feed": "y"})
    with pytest.raises(UserError, match="latitude's column first"):
        read(tmp_path, text, nearest=["lon", "lat"])


def test_a_stated_time_format_and_a_wrong_offset(tmp_path):
    text = "time,power\n10 of 06 2024 at 23:00 +0500,1\n10 of 06 2024 at 24:00 +0500,2\n"
    keys = {"time_format": "%d of %m %Y at %H:%M %z"}
    assert read(tmp_path, text, **keys)["valid_at"][1] == utc("2024-06-10 19:00")
    assert read(tmp_path, text, **keys, ignore_offset=True)["valid_at"][1] == utc("2024-06-11")


def test_a_file_without_a_header_is_read_by_names_or_by_position(tmp_path):
    text = "2024;162;600;1,5\n2024;162;660;2,5\n2024;162;720;3,5\n"
    named = read(tmp_path, text, names=["y", "d", "m", "power"], time_column=["y", "d", "m"])
    parts = ["column 1", "column 2", "column 3"]
    placed = read(tmp_path, text, time_column=parts, columns={"power_mw": "column 4"})
    pd.testing.assert_frame_equal(named, placed)
    assert (named["valid_at"][0], list(named["power_mw"])) == (utc(TIMES[0]), [1.5, 2.5, 3.5])


def test_repeated_names_are_told_apart_by_the_row_above(tmp_path):
    lines = [",East,,West,", "time,Yield,Power,Yield,Power", *(f"{t},1,2,3,4" for t in TIMES)]
    rows = read(tmp_path, "\n".join(lines), columns={"power_mw": "West Power"})
    assert set(rows["power_mw"]) == {4}


@pytest.mark.parametrize(
    "torn", ["2024-06-1", f"{TIMES[1]},2.{TIMES[1]},7", f"2024\0\0{TIMES[1]},7"]
)
def test_a_torn_line_is_left_out_with_a_warning(tmp_path, caplog, torn):
    lines = ["time,power", f"{TIMES[0]},1", torn, f"{TIMES[2]},3", f"{TIMES[3]},4"]
    assert list(read(tmp_path, "\n".join(lines))["power_mw"]) == [1, 3, 4]
    assert "line 3: the line is torn" in caplog.text


@pytest.mark.parametrize(
    ("document", "keys"),
    [
        ({"hourly": {"t": TIMES, "p": [0, 1, 2, 3]}}, ("hourly.t", "hourly.p")),
        ([{"t": t, "ac": {"p": n}} for n, t in enumerate(TIMES)], ("t", "ac.p")),
        ({"rows": [[t, n] for n, t in enumerate(TIMES)]}, ("column 1", "column 2")),
        ({"watts": {t: n for n, t in enumerate(TIMES)}}, ("time", "value")),
    ],
)
def test_json_in_its_usual_shapes(tmp_path, document, keys):
    rows = read(tmp_path, json.dumps(document), time_column=keys[0], columns={"power_mw": keys[1]})
    assert (rows["valid_at"][0], list(rows["power_mw"])) == (utc(TIMES[0]), [0, 1, 2, 3])


def test_nem12_keeps_its_channels_apart_and_its_null_intervals_null(tmp_path):
    content = nem12({"E1": np.ones((1, 48)), "B1": np.full((1, 48), 2.0)})
    content = content.replace(b"900\r", b"400,1,2,N,,\r\n900\r")
    keys = {"columns": {"power_mw": "energy (kWh)"}, "units": {"power_mw": "kWh"}}
    rows = read(tmp_path, content, where={"channel": "B1"}, timezone="Etc/GMT-10", **keys)
    assert rows["valid_at"][0] == utc("2024-06-09 14:00")
    np.testing.assert_allclose(rows["power_mw"], [np.nan] * 2 + [0.004] * 46)


def test_a_counter_that_sleeps_at_night_loses_no_morning(tmp_path):
    readings = {"10 18:00": 10, "10 19:00": 11, "11 04:00": 13, "11 05:00": 16, "11 09:00": 40}
    text = "time,power\n" + "".join(f"2024-06-{time},{n}\n" for time, n in readings.items())
    keys = {"units": {"power_mw": "MWh"}, "accumulated": ["power_mw"], "label": "end"}
    np.testing.assert_allclose(
        read(tmp_path, text, [SITE], **keys)["power_mw"], [np.nan, 1, 2, 3, np.nan]
    )


def test_a_small_sheet_that_claims_a_billion_cells_is_refused(tmp_path):
    cell = '<table:table-cell office:value-type="float" office:value="1" {}="16000"/>'
    row = '<table:table-row table:number-rows-repeated="1000000">{}</table:table-row>'
    more = row.format(cell.format("table:number-columns-repeated"))
    with pytest.raises(UserError, match="limit"):
        read(tmp_path, open_document([["time", "power"]], more))


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MAX_JSON_BYTES", json.dumps([{"time": TIMES[0], "power": 1}] * 9)),
        ("MAX_CELLS", json.dumps([{"time": TIMES[0], "power": 1}] * 99)),
        ("MAX_CELLS", nem12({"B1": np.ones((3, 48))})),
        ("MAX_CELLS", open_document([["time", "power"]] * 99)),
        ("MAX_OTHER_WORKBOOK_BYTES", open_document([["time", "power"]])),
        ("MAX_OTHER_WORKBOOK_BYTES", b"\xd0\xcf\x11\xe0" + bytes(200)),
    ],
    ids=range(6),
)
def test_each_format_has_its_limit(tmp_path, monkeypatch, limit, content):
    monkeypatch.setattr(form, limit, 100)
    with pytest.raises(UserError, match="over the limit"):
        read(tmp_path, content)


def test_the_offset_of_typed_stamps_can_be_found_and_ignored(tmp_path):
    times = pd.to_datetime(TIMES).tz_localize("Etc/GMT-5")
    content = pd.DataFrame({"time": times, "power": 1.0}).to_parquet()
    assert read(tmp_path, content, ignore_offset=True)["valid_at"][0] == utc(TIMES[0])
    source, raw = project_in(tmp_path, {}).sources[0], RawFile(tmp_path / "data.csv", "data.csv")
    assert written_offset(source, raw) == pd.Timedelta(hours=5)


def test_an_inverter_that_reported_once_does_not_refuse_the_file(tmp_path):
    text = inverters(a=[3, 6, 6, 3], b=[1, None, None, None]).replace("11:00,a", "11:00,A")
    assert list(read(tmp_path, text, sum_over="inverter")["power_mw"]) == [4, 8, 8, 4]


NEM12 = {
    "columns": {"power_mw": "energy (kWh)"},
    "units": {"power_mw": "kWh"},
    "where": {"channel": "B1"},
}


@pytest.mark.parametrize(("unit", "mw"), [("Wh", 6e-6), ("MWh", 6), ("kW", 0.003), ("MW", 3)])
def test_a_nem12_channel_is_read_in_its_own_unit(tmp_path, unit, mw):
    content = nem12({"Q1": np.ones((1, 48)), "B1": np.full((1, 48), 3.0)})
    content = content.replace(b"KWH", b"kvarh", 1).replace(b"KWH", unit.encode())
    np.testing.assert_allclose(read(tmp_path, content, **NEM12)["power_mw"], [mw] * 48)
    with pytest.raises(UserError, match=r"line 3: .*kvarh, not active energy"):
        read(tmp_path, content, **NEM12 | {"where": {"channel": "Q1"}})


def test_nem12_marks_its_estimates_and_substitutes(tmp_path):
    content = nem12({"B1": np.ones((4, 48))})
    for quality in (b"E52", b"F14", b"V"):
        content = content.replace(b",A,", b"," + quality + b",", 1)
    varying = b"400,1,40,A,,\r\n400,41,46,S53,9,\r\n400,47,48,N,,\r\n300,20240613"
    rows = read(tmp_path, content.replace(b"300,20240613", varying), **NEM12)
    assert list(rows["is_estimated"]) == [True] * 96 + [False] * 40 + [True] * 6 + [False] * 50
    assert list(np.flatnonzero(rows["power_mw"].isna())) == [142, 143]


def test_a_list_within_json_rows_gives_rows_only_if_it_is_read(tmp_path):
    further = {f"flag{n}": 0 for n in range(40)}
    parts = [{"id": "a", "part": 1}, {"id": "b", "part": 2}]
    text = json.dumps([{"time": t, "power": 7, "parts": parts, **further} for t in TIMES])
    assert list(read(tmp_path, text)["power_mw"]) == [7] * 4
    added = read(tmp_path, text, columns={"power_mw": "part"}, sum_over="id")
    assert list(added["power_mw"]) == [3] * 4


def test_rows_of_no_site_are_named_until_they_are_claimed_or_filtered(tmp_path, caplog):
    names = ["north", "North. ", "nort", "nort"]
    lines = [f"{time},{name},1" for time, name in zip(TIMES, names, strict=True)]
    others = [f"{time},plant {n},9" for n in range(7) for time in TIMES]
    text, sites = "\n".join(["time,plant,power", *lines, *others]), [SITE | {"id": "north"}]
    with collected_remarks() as remarks:
        assert len(read(tmp_path, text, sites, site_column="plant")) == 2
    (remark,) = remarks
    assert "line 4: 30 rows are left out" in remark
    assert "no site's name: 'nort' (2), 'plant 0' (4)" in remark
    caplog.clear()
    keys = {"site_names": {"north": names[::2]}, "where": {"plant": names}}
    assert len(read(tmp_path, text, sites, site_column="plant", **keys)) == 4
    assert not caplog.text


@pytest.mark.parametrize(("mark", "point"), [(b";", b","), (b"\t", b"."), (b", ", b".")])
def test_nem12_may_have_been_saved_by_a_spreadsheet(tmp_path, mark, point):
    content = nem12({"B1": np.full((1, 48), 1.5)}).replace(b",", mark).replace(b".", point)
    np.testing.assert_allclose(read(tmp_path, content, **NEM12)["power_mw"], [0.003] * 48)


def test_totals_go_in_silence_and_a_reading_without_a_time_does_not(tmp_path, caplog):
    lines = ["time,power", f"{TIMES[0]},1", "Total June,1", f"{TIMES[1]},2", ",3", "Sum,6"]
    assert list(read(tmp_path, "\n".join(lines))["power_mw"]) == [1, 2]
    assert "line 5: 1 rows have a value but no time" in caplog.text
