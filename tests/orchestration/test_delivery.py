import shutil

import pandas as pd
import pytest

from solar_pipeline.api import UserError
from solar_pipeline.monitoring.status import read_status
from solar_pipeline.orchestration.project_definitions import project_definitions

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


def failed_tables(project):
    keys = (key.partition(":") for key in read_status(project).problems)
    return {name for topic, _, name in keys if topic in ("table", "own_models")}


@pytest.mark.slow
def test_own_models_and_issue_files_follow_a_forecast_that_broken_models_do_not_hold_up(served):
    pipeline, file = served, served.project.file
    shutil.rmtree(file.parent / "out")  # collected
    for name, text in MODELS.items():
        (path := file.parent / "dbt_models" / name).parent.mkdir(exist_ok=True)
        path.write_text(text)
    newest = pipeline.query("select max(issued_at) as at from day_ahead_forecasts")["at"][0]
    later = newest + pd.Timedelta(hours=1)
    with pytest.raises(UserError, match="bad_sql was not built"):
        pipeline.forecast(later)

    assert pipeline.query("from doubled")["n"][0] == 6
    assert len(pipeline.query("from sites")) == 3
    assert failed_tables(pipeline.project) == {"bad_sql", "bad_ref", "sites", "output", "untrue"}
    graph = project_definitions(pipeline.project).resolve_asset_graph()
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
    assert failed_tables(pipeline.project) == set()
