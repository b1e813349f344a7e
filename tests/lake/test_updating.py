import pandas as pd
import pytest

from solar_pipeline.lake.monthly import replace_from
from solar_pipeline.lake.storage import in_lake
from solar_pipeline.lake.table import Graph, Table, alone
from solar_pipeline.lake.updating import update
from solar_pipeline.lake.watermark import BEGINNING
from tests import fleets
from tests.fleets import utc

HOURS = pd.date_range("2024-01-01", "2024-03-31", freq="h", tz="UTC")
ROWS = pd.concat(pd.DataFrame({"site_id": s, "valid_at": HOURS, "actual": 1.0}) for s in "ab")
EVERYTHING = (BEGINNING, None)
WEEK = pd.Timedelta(days=7)


def rebuilt(folder, rows, build=None, options=None, **keys):
    """From which day, and for which sites, a table of these rows is built again."""
    project, changes = fleets.project_of(folder), []
    replace_from(project, "outcomes", "0", rows, pd.Series(BEGINNING, ["a", "b"]))
    source = Table("outcomes", "raw", "", None, in_lake(project, "outcomes", "month"))
    build, storage = alone(build or changes.append), in_lake(project, "sums")
    derived = Table("sums", "clean", "", build, storage, inputs=("outcomes",), **keys)
    assert update(Graph(project, [source, derived]), ["sums"], **options or {}) == {}
    return (changes[0].since, changes[0].site_ids) if changes else None


def test_it_goes_back_to_the_first_day_that_differs_however_it_differs(tmp_path):
    assert rebuilt(tmp_path, ROWS) == EVERYTHING
    assert rebuilt(tmp_path, ROWS) is None
    is_revised = (ROWS["site_id"] == "b") & (ROWS["valid_at"] == utc("2024-02-10 12:00"))
    revised = ROWS.assign(actual=1.0 + is_revised)
    assert rebuilt(tmp_path, revised) == (utc("2024-02-10"), {"b"})
    shorter = revised[revised["valid_at"] < utc("2024-02-28")]
    assert rebuilt(tmp_path, shorter) == (utc("2024-02-28"), {"a", "b"})


@pytest.mark.parametrize("keys", [{"settings": "others"}, {"version": 2}])
def test_other_settings_or_code_rebuild_it_whole(tmp_path, keys):
    rebuilt(tmp_path, ROWS)
    assert rebuilt(tmp_path, ROWS, **keys) == EVERYTHING


def test_work_that_was_stopped_is_redone_even_if_its_cause_has_gone(tmp_path):
    def stop(change):
        raise KeyboardInterrupt

    rebuilt(tmp_path, ROWS)
    with pytest.raises(KeyboardInterrupt):
        rebuilt(tmp_path, ROWS.iloc[:-1], stop)
    assert rebuilt(tmp_path, ROWS) == (utc("2024-03-31"), {"b"})
    assert rebuilt(tmp_path, ROWS) is None


def test_an_analysis_waits_for_a_week_of_time_or_of_data_unless_it_is_asked_for(
    tmp_path, monkeypatch
):
    def is_built(days, today, may_lag=WEEK):
        monkeypatch.setattr("solar_pipeline.clock.now", lambda: utc(today))
        rows = ROWS[ROWS["valid_at"] < HOURS[24 * days]]
        return rebuilt(tmp_path, rows, options={"may_lag": may_lag}) is not None

    assert is_built(20, "2025-01-01")
    assert not is_built(22, "2025-01-07")
    assert is_built(23, "2025-01-08")
    assert is_built(30, "2025-01-08")
    assert not is_built(31, "2025-01-08")
    assert is_built(31, "2025-01-08", may_lag=None)
