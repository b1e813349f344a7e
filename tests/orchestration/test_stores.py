"""Jobs and sensors with a database and a bucket on both sides."""

import io
import sqlite3
from urllib.parse import quote

import dagster as dg
import fsspec
import pandas as pd
import pytest

from solar_pipeline.api import open_project
from solar_pipeline.monitoring.journal import noted
from solar_pipeline.orchestration.names import Names
from solar_pipeline.orchestration.project_definitions import project_definitions
from solar_pipeline.orchestration.sensors import sensors
from solar_pipeline.tables.jobs import has_nothing_new
from tests import builders
from tests.servers import HOST, PASSWORD, execute, free_ports
from tests.stages import run_job

FILE = 'kind = "file"\nrole = "generation"\npath = "power.csv"'
SQL = """kind = "sql"\nrole = "generation"\nurl_env = "SCADA_URL"\nupstream = "scada/telemetry"
query = "select * from telemetry where time >= :since"
"""
TASK = """[day_ahead]
models = ["climatology"]
[[outputs]]
kind = "sql"
url_env = "SCADA_URL"
table = "issues"
[[outputs]]
kind = "file"
path = "memory://BUCKET"
marts = true
"""


@pytest.fixture
def pipeline(tmp_path, monkeypatch):
    tables = builders.simulate()
    file = builders.write_project(tmp_path, TASK.replace("BUCKET", tmp_path.name), tables)
    with sqlite3.connect(tmp_path / "scada.db") as db:
        tables["power"].to_sql("telemetry", db, index=False)
    monkeypatch.setenv("SCADA_URL", f"sqlite:///{tmp_path}/scada.db")
    return builders.edited(open_project(file), FILE, SQL)


def take_down(monkeypatch):
    url = f"postgresql://user:{quote(PASSWORD, safe='')}@{HOST}:{free_ports(1)[0]}/db"
    monkeypatch.setenv("SCADA_URL", url)


def test_the_sensor_fires_when_rows_change_or_the_store_is_down(pipeline, monkeypatch, context):
    project = pipeline.project
    graph = project_definitions(project).resolve_asset_graph()
    assert dg.AssetKey(["scada", "telemetry"]) in graph.get(dg.AssetKey("raw_files")).parent_keys
    assert dg.AssetKey("scores") in graph.get(dg.AssetKey("delivered_marts")).parent_keys
    sensor = sensors(project, Names())[0]

    def wants_a_run():
        return isinstance(sensor(context), dg.RunRequest)

    assert not wants_a_run() and not wants_a_run()
    url = f"sqlite:///{project.folder}/scada.db"
    execute(url, "update telemetry set mw = 1 where time like '2024-04-13 15%'")
    assert wants_a_run() and not wants_a_run()
    take_down(monkeypatch)
    assert wants_a_run()


@pytest.mark.slow
def test_a_forecast_is_made_while_a_store_is_down_and_an_ingestion_catches_up(
    pipeline, monkeypatch, caplog
):
    project, bucket = pipeline.project, fsspec.filesystem("memory")
    assert run_job(project, "forecast", issue_time="2024-04-09").failures == {}
    with monkeypatch.context() as outage:
        take_down(outage)
        assert len(pipeline.forecast("2024-04-10")) == 48
        assert {key.partition(":")[0] for key in noted(project)} == {"provider", "delivered_issues"}
    stored = b"".join(path.read_bytes() for path in project.data_dir.rglob("*") if path.is_file())
    assert b"refused" in stored and b"w0rd" not in stored and "w0rd" not in caplog.text
    assert len(bucket.ls(f"{project.folder.name}/day_ahead")) == 2

    assert not has_nothing_new(project)
    assert run_job(project, "ingest").failures == {} == noted(project)
    assert has_nothing_new(project)
    counts = "select count(*), count(distinct issued_at) from issues"
    assert execute(f"sqlite:///{project.folder}/scada.db", counts) == [(96, 2)]
    copy = bucket.cat_file(f"{project.folder.name}/marts/day_ahead_forecasts.parquet")
    assert list(pd.read_parquet(io.BytesIO(copy))["p50_mw"]) == list(
        pipeline.query("from day_ahead_forecasts")["p50_mw"]
    )
