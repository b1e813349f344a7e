from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.sources.misdated import without_misdated
from tests.sources.user_files import project_in, utc

SEEN_AT = utc("2024-06-10 12:00")
HOURS = pd.date_range(end=SEEN_AT, periods=24 * 40, freq="h")


def judge(rows, role="generation", seen_at=SEEN_AT, **keys):
    source = project_in(Path("/project"), {"role": role, **keys}).sources[0]
    tables, problem = without_misdated(source, {role: rows}, seen_at)
    return tables[role], problem


def readings(*more, value=1.0, column="power_mw"):
    times = HOURS.append(pd.DatetimeIndex(more, tz="UTC"))
    return pd.DataFrame({"valid_at": times, column: np.where(times.isin(HOURS), 2.0, value)})


@pytest.mark.parametrize("time", ["2025-06-03 11:00", "2024-06-10 14:00", "2024-07-03 11:00"])
@pytest.mark.parametrize(
    ("role", "column"), [("generation", "power_mw"), ("weather_observed", "temp_air_c")]
)
def test_a_reading_from_the_future_is_named_and_left_out(time, role, column):
    rows, problem = judge(readings(time, column=column), role, columns={column: "value"})
    assert list(rows["valid_at"]) == list(HOURS)
    assert f"1 row(s) are left out, such as that of {time} UTC, which lies in the future" in problem


@pytest.mark.parametrize("time", ["2025-06-03 11:00", "2014-06-03 11:00"])
def test_a_mistyped_year_is_left_out_of_an_old_record_too(time):
    rows, problem = judge(readings(time), seen_at=utc("2026-12-01"))
    assert list(rows["valid_at"]) == list(HOURS)
    assert "far from all its other rows" in problem


def test_the_first_reading_after_a_long_outage_stays():
    rows, problem = judge(readings("2024-12-01 11:00"), seen_at=utc("2024-12-01 12:05"))
    assert (len(rows), problem) == (len(HOURS) + 1, None)


@pytest.mark.parametrize("filler", [0.0, np.nan])
def test_a_sheet_that_is_filled_up_to_midnight_is_no_problem(filler):
    rows, problem = judge(readings("2024-06-10 13:00", "2024-06-10 14:00", value=filler))
    assert (len(rows), problem) == (len(HOURS), None)


def test_a_schedule_for_tomorrow_stays():
    rows, problem = judge(readings("2024-06-11 12:00", value=np.nan).assign(scheduled_mw=3.0))
    assert (len(rows), problem) == (len(HOURS) + 1, None)


def test_a_run_from_the_future_is_left_out_and_a_forecast_of_the_future_is_not():
    issues = [SEEN_AT, utc("2025-06-10 12:00")]
    runs = pd.DataFrame({"issued_at": issues, "valid_at": utc("2024-06-16"), "ghi_wm2": 500.0})
    keys = {"columns": {"ghi_wm2": "ghi"}, "issue_column": "run"}
    rows, problem = judge(runs, "weather_forecast", **keys)
    assert list(rows["issued_at"]) == [SEEN_AT]
    assert "2025-06-10 12:00" in problem
