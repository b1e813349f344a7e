import pandas as pd
import pytest

from solar_pipeline.cli.main import main
from solar_pipeline.warehouse.export import export_forecasts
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


def test_quantiles_rise(tmp_path):
    project = published(tmp_path, issue(["north"]))
    export_forecasts(project, "day_ahead", tmp_path / "f.csv")
    assert list(pd.read_csv(tmp_path / "f.csv").filter(like="_mw").iloc[0]) == [0.2, 1, 2, 5, 9]


@pytest.mark.parametrize(
    ("condition", "rows"), [("site_id <> 'north'", ["'=cmd,-1,'@a,,2"]), ("false", [])]
)
def test_sql_as_csv_has_no_formula_and_keeps_its_numbers(tmp_path, capsys, condition, rows):
    project = published(tmp_path, issue(["north"]))
    columns = """site_id, -1 as "=n", '@a'::enum('@a') as e, null::text as t, 2 as i"""
    sql = f"select {columns} from sites where {condition}"
    assert main(["sql", sql, "--format", "csv", "--project", str(project.file)]) == 0
    assert capsys.readouterr().out.splitlines() == ["site_id,'=n,e,t,i", *rows]
