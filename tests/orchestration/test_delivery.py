import pandas as pd
import pytest
from solar_pipeline.orchestration.graph import build_definitions

from solar_pipeline.api import UserError, open_project
from solar_pipeline.monitoring.status import read_status

MODELS = {
    "issue_count.sql": "select count(distinct issued_at) n from {{ ref('day_ahead_forecasts') }}",
    "more/doubled.sql": "{{ config(materialized='view') }} "
    "select 2 * n as n from {{ ref('issue_count') }}",
    "bad_sql.sql": "select no_such_column from {{ ref('sites') }}",
    "bad_ref.sql": "select * from {{ ref('nowhere') }}",
    "sites.sql": "select 1 as taken",
    "output.sql": "select 'a word of Dagster' as taken",
    "untrue.sql": "select null::int as id",
    "tests.yml": "models: [{name: untrue, columns: [{name: id, data_tests: [not_null]}]}]",
}


def test_own_models_and_issue_files_follow_a_forecast_that_broken_models_do_not_hold_up(copied):
    file = copied.project.file
    file.write_text(f'{file.read_text()}\n[operations]\nissue_folder = "out"\n')
    for name, text in MODELS.items():
        (path := file.parent / "dbt_models" / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
    pipeline = open_project(file)
    newest = pipeline.query("select max(issued_at) as at from day_ahead_forecasts")["at"][0]
    later = newest + pd.Timedelta(hours=1)
    with pytest.raises(UserError, match="bad_sql was not built"):
        pipeline.forecast(later)

    assert pipeline.query("from doubled")["n"][0] == 4
    assert len(pipeline.query("from sites")) == 3
    failed = {key for key in read_status(pipeline.project).problems if key.startswith("own_models")}
    assert failed == {
        f"own_models:{n}" for n in ("bad_sql", "bad_ref", "sites", "output", "untrue")
    }
    graph = build_definitions(pipeline.project).resolve_asset_graph()
    parents = {
        n.key.to_user_string(): {k.to_user_string() for k in n.parent_keys}
        for n in graph.asset_nodes
    }
    assert "day_ahead_forecasts" in parents["issue_count"] and "issue_count" in parents["doubled"]
    [written] = (file.parent / "out" / "day_ahead").iterdir()
    assert (written.name, len(pd.read_csv(written))) == (f"{later:%Y%m%dT%H%M%SZ}.csv", 48)

    written.unlink()  # collected
    for path in list((file.parent / "dbt_models").rglob("*.sql")):
        path.unlink()
    (file.parent / "dbt_models" / "tests.yml").unlink()
    pipeline.forecast(later + pd.Timedelta(hours=1))
    assert [path.name for path in written.parent.iterdir()] == [
        f"{later + pd.Timedelta(hours=1):%Y%m%dT%H%M%SZ}.csv"
    ]
    assert pipeline.query("from duckdb_tables() where table_name = 'doubled'").empty
    assert not any(key.startswith("own_models") for key in read_status(pipeline.project).problems)
