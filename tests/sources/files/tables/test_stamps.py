import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables import Form, read_table
from tests.sources.user_files import utc


def times(folder, *rows, zone="UTC", **keys):
    names = [f"c{n}" for n in range(rows[0].count(";") + 1)]
    path = folder / "times.csv"
    path.write_text("".join(f"{row};1\n" for row in (";".join(names), *rows)))
    return list(read_table(path, names, form=Form(settable=True, **keys)).times(names, zone))


@pytest.mark.parametrize(
    "written",
    [
        "2024-03-25T14:30:00",
        "2024-03-25 14:30:00.000",
        "2024/3/25 14:30",
        "25.03.2024 14:30",
        "25.03.2024, 14:30 Uhr",
        "25/03/2024 14h30",
        "3/25/2024 2:30 PM",
        "3/25/24 2:30:00\u202fp.m.",
        "25-Mar-2024 14:30",
        "Monday, March 25th, 2024 2:30 pm",
        "2024年3月25日 14:30",
        "20240325 14:30",
        "20240325:1430",
        "202403251430",
        "45376.6041666667",
        "25.03.2024 14:30 - 25.03.2024 14:45",
        "2024-03-25;14:30",
        "25/03/2024;1430",
        "2024-03-25 00:00:00;14,5",
        "45376;0.604166667",
        "2024;85;1430",
        "2024;85;1,430",
        "2024;3;25;14;30",
    ],
)
def test_a_local_time_however_it_is_written(tmp_path, written):
    assert times(tmp_path, written, zone="Asia/Kolkata") == [utc("2024-03-25 09:00")]


@pytest.mark.parametrize(
    "written",
    [
        "2024-03-25T09:00:00Z",
        "2024-03-25 06:00:00-03:00",
        "25/03/2024 14:30 +0530",
        "25.03.2024 10:00 CET",
        "25/03/2024 06:00 UTC-3",
        "2024/03/25;0900 UTC",
        "1711357200",
        "1711357200000",
    ],
)
def test_an_offset_in_the_stamp_goes_before_the_zone(tmp_path, written):
    assert times(tmp_path, written, zone="Asia/Tokyo") == [utc("2024-03-25 09:00")]


@pytest.mark.parametrize(
    "written", ["2023-12-31 24:00", "31.12.2023;24", "2023;365;2400", "1/1/2024 12:00 AM"]
)
def test_midnight(tmp_path, written):
    assert times(tmp_path, written) == [utc("2024-01-01")]


def test_unpadded_hhmm_is_not_taken_for_hours(tmp_path):
    found = times(tmp_path, "2024-03-25;5", "2024-03-25;105")
    assert found == [utc("2024-03-25 00:05"), utc("2024-03-25 01:05")]


def test_a_totals_row_under_split_columns_has_no_time(tmp_path):
    assert times(tmp_path, "2024;3;25;14", "Total;3;25;14") == [utc("2024-03-25 14:00"), pd.NaT]


def test_an_unclear_date_order_names_its_setting(tmp_path):
    rows = ("01/02/2024 10:00", "01/02/2024 11:00")
    with pytest.raises(UserError, match=r"line 2.*01 February.*02 January.*date_order"):
        times(tmp_path, *rows)
    assert times(tmp_path, *rows, date_order="dmy")[0] == utc("2024-02-01 10:00")
    assert times(tmp_path, *rows, date_order="mdy")[0] == utc("2024-01-02 10:00")


def test_three_days_in_a_row_show_the_date_order(tmp_path):
    assert times(tmp_path, "01/02/2024", "02/02/2024", "03/02/2024")[2] == utc("2024-02-03")
    assert times(tmp_path, "02/01/2024", "02/02/2024", "02/03/2024")[2] == utc("2024-02-03")


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ("2024-02-30 10:00", "not a date"),
        ("2024-03-25 25:00", "not a date"),
        ("soon", "not a date"),
        ("9999-12-31 00:00", "outside the years"),
        ("1970-01-01 00:00", "limit of 50 years"),
    ],
)
def test_a_bad_stamp_is_named_by_its_line(tmp_path, bad, message):
    with pytest.raises(UserError, match=f"line 3: '{bad}'.*{message}"):
        times(tmp_path, "2024-03-25 10:00", bad, "2024-03-25 12:00")


def test_both_date_orders_in_one_file_are_refused(tmp_path):
    with pytest.raises(UserError, match="date_order"):
        times(tmp_path, "25/03/2024 10:00", "03/26/2024 10:00")


def test_an_hour_the_clock_skipped_is_left_out_with_a_warning(tmp_path, caplog):
    found = times(tmp_path, *(f"2024-03-31 0{h}:00" for h in (1, 2, 3)), zone="Europe/Berlin")
    assert found == [utc("2024-03-31 00:00"), pd.NaT, utc("2024-03-31 01:00")]
    assert "line 3" in caplog.text


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    start=st.datetimes(pd.Timestamp("2001").to_pydatetime(), pd.Timestamp("2040").to_pydatetime()),
    hours=st.integers(1, 400),
    day=st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y-%m-%d", "%d %b %y"]),
    clock=st.sampled_from([" %H:%M", ";%H:%M:%S", " %I:%M %p", ";%H%M"]),
)
def test_dates_are_read_right_or_refused(tmp_path_factory, start, hours, day, clock):
    truth = pd.date_range(start, periods=hours, freq="h", tz="UTC").floor("min")
    try:
        assert times(tmp_path_factory.mktemp("dates"), *truth.strftime(day + clock)) == list(truth)
    except UserError as error:
        assert "Set date_order" in str(error)
        assert hours <= 48
