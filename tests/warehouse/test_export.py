import pandas as pd
import pytest

from solar_pipeline.cli.main import main
from solar_pipeline.config.operations import OperationsSettings
from solar_pipeline.warehouse.export import export_forecasts
from solar_pipeline.warehouse.issue_files import write_issue_files
from tests.published import DAY, ISSUE, issue, published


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
    for path in (tmp_path / "f.csv", *write_issue_files(project, tmp_path / "out")):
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
    issues = [issue(["north"])]

    def written_after(*more):
        issues.extend(more)
        paths = write_issue_files(published(tmp_path, *issues), tmp_path / "out")
        return [path.stem[:8] for path in paths]

    assert written_after() == ["20250610"]
    late = {"is_replay": True, "created_at": ISSUE + DAY / 2}
    assert written_after(issue(["north"], ISSUE - 7 * DAY, **late)) == []
    in_time = [issue(["north"], ISSUE + days * DAY) for days in (1, 2)]
    assert written_after(*in_time) == ["20250611", "20250612"]
    late["created_at"] = ISSUE + 5 * DAY
    made_up = [issue(["north"], ISSUE + days * DAY, **late) for days in (3, 4)]
    assert written_after(*made_up) == ["20250614"]


@pytest.mark.parametrize("folder", ["s3://bucket/forecasts", "sftp://host/in", "gs:/bucket"])
def test_an_address_is_no_issue_folder(folder):
    with pytest.raises(ValueError, match="a folder on this machine"):
        OperationsSettings(issue_folder=folder)
