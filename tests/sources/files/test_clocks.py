"""Numbered periods, days with a clock change, and the letters of zones."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from solar_pipeline.errors import UserError
from tests.sources.user_files import SITE, read, utc

LONDON = [SITE | {"timezone": "Europe/London"}]
BY_PERIOD = {"time_column": ["date", "period"], "label": "end"}
BY_DAY = {"time_column": ["date", "time of day"], "columns": {"power_mw": "value"}, "label": "end"}
CHANGES = ["2024-03-31", "2024-10-27"]


def around(day, minutes):
    """Each interval of three local days, with a power that tells it from all others."""
    first, end = (pd.Timestamp(day) + pd.Timedelta(days=days) for days in (-1, 2))
    local = pd.date_range(first, end, freq=f"{minutes}min", tz="Europe/London")[:-1]
    rows = pd.DataFrame({"date": local.strftime("%F"), "power": np.arange(len(local)) + 1.0})
    rows["counted"] = rows.groupby("date").cumcount() + 1
    rows["by_clock"] = (local.hour * 60 + local.minute) // minutes + 1
    return rows.set_axis(local.tz_convert("UTC"))


def assert_read_as(rows, truth):
    found = rows.dropna(subset="power_mw")
    assert list(zip(found["valid_at"], found["power_mw"], strict=True)) == list(
        truth["power"].items()
    )


@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize("minutes", [5, 15, 30, 60])
@pytest.mark.parametrize("first", [0, 1])
def test_a_days_periods_are_counted_through_a_clock_change(tmp_path, day, minutes, first):
    truth = around(day, minutes)
    text = truth.assign(period=truth["counted"] - 1 + first).to_csv(index=False)
    keys = BY_PERIOD | {"label": "end" if first else "start"}
    assert_read_as(read(tmp_path, text, LONDON, **keys), truth)


@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize("minutes", [30, 60])
def test_periods_that_skip_or_repeat_an_hour_go_by_the_clock(tmp_path, day, minutes):
    truth = around(day, minutes)
    text = truth.assign(period=truth["by_clock"]).to_csv(index=False)
    assert_read_as(read(tmp_path, text, LONDON, **BY_PERIOD), truth)


def test_periods_of_daylight_alone_need_their_length(tmp_path):
    truth = around(CHANGES[0], 30).query("12 < counted < 40")
    text = truth.assign(period=truth["counted"]).to_csv(index=False)
    with pytest.raises(UserError, match=r"no whole day of them. Set `step`"):
        read(tmp_path, text, LONDON, **BY_PERIOD)
    assert_read_as(read(tmp_path, text, LONDON, **BY_PERIOD, step="30min"), truth)
    with pytest.raises(UserError, match='Set label = "end"'):
        read(tmp_path, text, LONDON, **BY_PERIOD | {"label": "start"}, step="30min")


def test_a_mornings_half_hours_do_not_pass_for_hours(tmp_path):
    text = "date,period,power\n" + "".join(f"2024-06-10,{n},1\n" for n in range(1, 21))
    with pytest.raises(UserError, match="Set `step`"):
        read(tmp_path, text, **BY_PERIOD)
    assert read(tmp_path, text, **BY_PERIOD, step="30min")["valid_at"][19] == utc("2024-06-10 9:30")


@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize("minutes", [15, 30, 60])
def test_a_row_for_each_day_is_counted_through_a_clock_change(tmp_path, day, minutes):
    truth = around(day, minutes)
    text = truth.pivot(index="date", columns="counted", values="power").to_csv()
    rows = read(tmp_path, text, LONDON, **BY_DAY)
    assert_read_as(rows, truth)
    assert len(rows) == len(truth)


def test_a_row_for_each_day_may_leave_the_skipped_hour_blank(tmp_path):
    truth = around(CHANGES[0], 30)
    text = truth.pivot(index="date", columns="by_clock", values="power").to_csv()
    assert_read_as(read(tmp_path, text, LONDON, **BY_DAY), truth)


@pytest.mark.parametrize("name", ["02:00 (DST)", "02:00*", "02:00", "2B:00"])
@pytest.mark.parametrize("place", [3, 25])
def test_one_sheet_may_have_a_column_for_the_repeated_hour(tmp_path, name, place):
    truth, book = around(CHANGES[1], 60), openpyxl.Workbook()
    for date, day in truth.groupby("date"):
        header, cells = ["date", *(f"{h:02}:00" for h in range(1, 25))], [date, *day["power"]]
        if len(day) == 25:
            header.insert(place, name)
            cells.insert(place, cells.pop(3))
        sheet = book.create_sheet(date)
        sheet.append(header)
        sheet.append(cells)
    book.save(file := io.BytesIO())
    assert_read_as(read(tmp_path, file.getvalue(), LONDON, **BY_DAY, sheet="*"), truth)
    with pytest.raises(UserError, match="all have these columns"):
        read(tmp_path, file.getvalue(), LONDON, **BY_DAY)


@pytest.mark.parametrize(
    ("letters", "zone", "hours"),
    [
        ("PST", "America/Los_Angeles", -8),  # in July too: the logger says so
        ("PST", "America/New_York", -8),
        ("PST", "Asia/Manila", 8),
        ("PST", "Asia/Karachi", 5),
        ("MST", "Asia/Kuala_Lumpur", 8),
        ("MST", "America/Denver", -7),
        ("EST", "Australia/Brisbane", 10),
        ("CST", "America/Chicago", -6),
        ("CST", "Asia/Shanghai", 8),
        ("CET", "Europe/Rome", 1),
        ("CEST+0200", "UTC", 2),
        ("AEST +10:00", "UTC", 10),
        ("GMT+0200 (Central European Summer Time)", "UTC", 2),
        ("+02:00[Europe/Vienna]", "UTC", 2),
    ],
)
def test_the_letters_of_a_zone_mean_what_they_do_at_the_site(tmp_path, letters, zone, hours):
    text = f"time,power\n2024-07-10 12:00:00 {letters},1\n2024-07-10 13:00:00 {letters},2\n"
    rows = read(tmp_path, text, [SITE | {"timezone": zone}])
    assert rows["valid_at"][0] == utc("2024-07-10 12:00") - pd.Timedelta(hours=hours)


@pytest.mark.parametrize(("end", "codes"), [("UTC", "%Z"), ("WET+0000", "%Z%z"), ("GMT", "%Z")])
def test_a_stated_format_keeps_the_zone_of_its_letters(tmp_path, end, codes):
    text = f"time,power\n10|07|2024 12h {end},1\n10|07|2024 13h {end},2\n"
    rows = read(tmp_path, text, LONDON, time_format=f"%d|%m|%Y %Hh {codes}", delimiter=",")
    assert rows["valid_at"][0] == utc("2024-07-10 12:00")


def test_no_stray_number_turns_periods_into_times_of_day(tmp_path):
    truth = around(CHANGES[1], 30)
    text = truth.rename(columns={"counted": "period"})[["date", "period", "power"]].to_csv(
        index=False
    )
    assert_read_as(read(tmp_path, f"{text}Total,3627,9\n", LONDON, **BY_PERIOD), truth)
    with pytest.raises(UserError, match=r"line 10: .*930"):
        read(tmp_path, text.replace(",9,", ",930,", 1), LONDON, **BY_PERIOD)
    with pytest.raises(UserError, match="a header but no rows"):
        read(tmp_path, "date,period,power\n", LONDON, **BY_PERIOD)
