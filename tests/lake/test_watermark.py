import contextlib

import pandas as pd

from solar_pipeline.lake.monthly import monthly_files, replace_from
from solar_pipeline.lake.watermark import BEGINNING, Change, Watermark
from tests import fleets
from tests.fleets import utc

HOURS = pd.date_range("2024-01-01", "2024-03-31", freq="h", tz="UTC")
ROWS = pd.concat(pd.DataFrame({"site_id": s, "valid_at": HOURS, "actual": 1.0}) for s in "ab")


def watermark(folder, rows, settings=""):
    project = fleets.project_of(folder)
    replace_from(project, "outcomes", "0", rows, pd.Series(BEGINNING, ["a", "b"]))
    return Watermark(folder / "mark.json", monthly_files(project, "outcomes"), settings)


def caught_up(folder, rows):
    with watermark(folder, rows).catching_up() as change:
        return change


def test_it_goes_back_to_the_first_day_that_differs_however_it_differs(tmp_path):
    assert caught_up(tmp_path, ROWS).is_total
    assert caught_up(tmp_path, ROWS) is None
    is_revised = (ROWS["site_id"] == "b") & (ROWS["valid_at"] == utc("2024-02-10 12:00"))
    revised = ROWS.assign(actual=1.0 + is_revised)
    assert caught_up(tmp_path, revised) == Change(utc("2024-02-10"), {"b"})
    shorter = revised[revised["valid_at"] < utc("2024-02-28")]
    assert caught_up(tmp_path, shorter) == Change(utc("2024-02-28"), {"a", "b"})
    assert watermark(tmp_path, shorter, "other settings").change.is_total


def test_work_that_was_stopped_is_redone_even_if_its_cause_has_gone(tmp_path):
    caught_up(tmp_path, ROWS)
    with contextlib.suppress(KeyboardInterrupt), watermark(tmp_path, ROWS.iloc[:-1]).catching_up():
        raise KeyboardInterrupt
    assert caught_up(tmp_path, ROWS) == Change(utc("2024-03-31"), {"b"})
    assert caught_up(tmp_path, ROWS) is None
