import pandas as pd
import pytest

from solar_pipeline.cli.main import main
from solar_pipeline.config.operations import OperationsSettings
from solar_pipeline.lake.partitions import write_partition
from solar_pipeline.schema.tables import empty_table
from solar_pipeline.warehouse.export import export_forecasts
from solar_pipeline.warehouse.issue_files import write_issue_files
from tests.published import DAY, ISSUE, issue, published


def store_issue(project, issued_at, created_at=None):
    """In the lake, which issue files are written from."""
    rows = issue(["north"], issued_at, created_at=created_at or issued_at)
    rows = rows.rename(columns=lambda name: name.removesuffix("_mw"))
    rows = rows.assign(task="day_ahead", step_minutes=60, horizon_minutes=1440, revision=1)
    sites = pd.concat([empty_table("project_sites"), pd.DataFrame({"site_id": ["north"]})])
    write_partition(project, "project_sites", sites.assign(hour_offset_s=0))
    rows = pd.concat([empty_table("forecasts"), rows])
    write_partition(project, "forecasts", rows, f"day_ahead/{issued_at:%Y-%m-%d}")


@pytest.mark.parametrize("every_issue", [False, True])
def test_a_renamed_site_is_exported_once(tmp_path, every_issue):
    project = published(tmp_path, issue(["north", "old name"]), issue(["=cmd"]))
    export_forecasts(project, "day_ahead", tmp_path / "f.csv", every_issue=every_issue)
    assert list(pd.read_csv(tmp_path / "f.csv")["site_id"]) == ["'=cmd", "north"]


def test_a_removed_site_s_later_issue_hides_no_other(tmp_path):
    project = published(tmp_path, issue(["north"]), issue(["gone"], ISSUE + 2 * DAY))
    export_forecasts(project, "day_ahead", tmp_path / "f.parquet")
    assert list(pd.read_parquet(tmp_path / "f.parquet")["site_id"]) == ["north"]


def test_quantiles_rise_in_every_file(tmp_path):
    project = published(tmp_path, issue(["north"]))
    export_forecasts(project, "day_ahead", tmp_path / "f.csv")
    store_issue(project, ISSUE)
    [issue_file] = write_issue_files(project, tmp_path / "out")
    for path in (tmp_path / "f.csv", issue_file):
        assert list(pd.read_csv(path).filter(like="_mw").iloc[0]) == [0.2, 1, 2, 5, 9]


@pytest.mark.parametrize(
    ("condition", "rows"), [("site_id <> 'north'", ["'=cmd,-1,'@a,,2"]), ("false", [])]
)
def test_sql_as_csv_has_no_formula_and_keeps_its_numbers(tmp_path, capsys, condition, rows):
    project = published(tmp_path, issue(["north"]))
    columns = """site_id, -1 as "=n", '@a'::enum('@a') as e, null::text as t, 2 as i"""
    sql = f"select {columns} from sites where {condition}"
    assert main(["sql", sql, "--format", "csv", "--project", str(project.file)]) == 0
    assert capsys.readouterr().out.splitlines() == ["site_id,'=n,e,t,i", *rows]


def test_a_replay_reaches_the_outbox_only_while_it_is_the_newest_issue(tmp_path):
    project = published(tmp_path, issue(["north"]))

    def written_after(*days, made_on=None):
        for day in days:
            store_issue(project, ISSUE + day * DAY, made_on and ISSUE + made_on * DAY)
        return [path.stem[:8] for path in write_issue_files(project, tmp_path / "out")]

    assert written_after(0) == ["20250610"]
    assert written_after(-7, made_on=0.5) == []
    assert written_after(1, 2) == ["20250611", "20250612"]
    assert written_after(3, 4, made_on=6) == ["20250614"]


@pytest.mark.parametrize("folder", ["s3://bucket/forecasts", "sftp://host/in", "gs:/bucket"])
def test_an_address_is_no_issue_folder(folder):
    with pytest.raises(ValueError, match="a folder on this machine"):
        OperationsSettings(issue_folder=folder)
