"""A file that can be derived again is. Any other is named, with the remedy."""

import pandas as pd
import pytest

from solar_pipeline.cli.main import main
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.tables.jobs import has_nothing_new
from tests import builders
from tests.stages import run_job

DAY, HOURS = "2024-04-11", "from generation_hourly order by all"
BOOKKEEPING = ("owner.json", "lake/sources.json", "status/outputs/*", "models/*/meaning-*")


def cut(pipeline, pattern):
    """Leaves half of the first file that matches."""
    path = min(pipeline.project.data_dir.glob(pattern))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    return path


def command(pipeline, *words):
    return main([*words, "--project", str(pipeline.project.file)])


def issued(pipeline):
    """The rows in the day's issue file."""
    paths = list(pipeline.project.file.parent.glob("out/day_ahead/20240411*.csv"))
    return pd.read_csv(paths[0]) if paths else pd.DataFrame()


@pytest.mark.parametrize("table", ["raw_generation", "clean_generation"])
def test_a_deleted_month_is_derived_again_and_never_published_as_a_hole(served, table):
    run_job(served.project, "ingest")
    before, published = read_partitions(served.project, table), served.query(HOURS)
    [path] = served.project.data_dir.glob(f"lake/{table}/2024-03/*")
    path.unlink()
    assert table in run_job(served.project, "publish").selected
    pd.testing.assert_frame_equal(read_partitions(served.project, table), before)
    pd.testing.assert_frame_equal(served.query(HOURS), published)
    assert has_nothing_new(served.project)
    path.unlink()
    assert not has_nothing_new(served.project)


@pytest.mark.slow
def test_a_forecast_mends_all_that_can_be_derived_again(served):
    stored = (
        "lake/raw_*/*/* lake/clean_*/*/* lake/*_samples/*/* lake/*_folds/*/*/* lake/backtests/*"
    )
    patterns = [
        *stored.split(),
        "lake/outcomes/*/*",
        "build/tables/*",
        "warehouse.duckdb",
        *BOOKKEEPING,
    ]
    queries = [HOURS, "from scores order by all"]
    before = list(map(served.query, queries))
    for pattern in patterns:
        cut(served, pattern)
    assert command(served, "forecast", "--issue-time", DAY) == 0
    assert list(issued(served)["is_fallback"]) == [False] * 48
    for sql, rows in zip(queries, before, strict=True):
        pd.testing.assert_frame_equal(served.query(sql), rows)


def test_a_damaged_warehouse_is_named_by_a_query(served, capsys):
    """Only the headers are left: whether half the file holds a table varies between builds."""
    path = served.project.data_dir / "warehouse.duckdb"
    path.write_bytes(path.read_bytes()[: 3 * 4096])
    assert command(served, "sql", "from generation_hourly") == 1
    assert f"{path} cannot be read. `solar-pipeline ingest` builds" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("pattern", "is_fallback"),
    [
        ("lake/forecasts/*/*", False),
        ("lake/fleet_forecasts/*/*", False),
        ("lake/member_forecasts/*/*/live/*", False),
        ("lake/kept/*/ledger.json", False),
        ("models/*/registry.json", True),
    ],
)
def test_a_file_that_cannot_be_derived_is_named_and_a_forecast_still_goes_out(
    served, without_marts, capsys, pattern, is_fallback
):
    path = cut(served, pattern)
    assert command(served, "forecast", "--issue-time", DAY) == 1
    assert f"{path} is damaged. Restore it from a backup. Or" in capsys.readouterr().err
    assert list(issued(served)["is_fallback"]) == [is_fallback] * 48
    assert command(served, "status") == 1
    assert f"{path} is damaged" in "".join(capsys.readouterr())


@pytest.mark.slow
def test_damaged_kept_rows_are_named_once_they_are_needed(served, without_marts, capsys):
    path = cut(served, "lake/kept/*/rows/*")
    assert command(served, "ingest", "--rebuild") == 1
    assert f"{path} is damaged. Restore it from a backup. Or" in capsys.readouterr().err
    command(served, "forecast", "--issue-time", DAY)
    assert list(issued(served)["is_fallback"]) == [False] * 48


@pytest.mark.slow
def test_the_remedy_for_a_damaged_day_of_issues_works(served, capsys):
    path = cut(served, "lake/forecasts/*/*")
    assert command(served, "ingest", "--rebuild") == 1
    assert f"{path} is damaged" in capsys.readouterr().err
    issues = "select distinct issued_at::date::text as day from day_ahead_forecasts order by all"
    assert tuple(served.query(issues)["day"]) == builders.ISSUE_DAYS
    path.unlink()
    assert command(served, "ingest", "--rebuild") == 0
    assert tuple(served.query(issues)["day"]) == builders.ISSUE_DAYS[1:]
