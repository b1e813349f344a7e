import asyncio
import io
import shutil
import socket

import duckdb
import pandas as pd
import pytest
from fastapi.testclient import TestClient
from prometheus_client.parser import text_string_to_metric_families

from solar_pipeline.cli.main import main
from solar_pipeline.config.project import load_project
from solar_pipeline.server.app import create_app, listen
from tests import builders

ODD_SITE = "<b>=O'Hara</b>"


def client_of(project, token=None):
    return TestClient(create_app(project, token), "http://127.0.0.1")


@pytest.fixture
def client(finished):
    return client_of(finished.project)


def test_a_site_s_newest_issue_has_the_table_s_rows_as_json_and_csv(finished, client):
    table = finished.query("from day_ahead_forecasts where site_id = ? order by valid_at", ODD_SITE)
    rows = client.get("/v1/forecasts", params={"site": ODD_SITE}).json()["forecasts"]
    text = client.get("/v1/forecasts", params={"site": ODD_SITE, "format": "csv"}).text
    for served in (pd.DataFrame(rows), pd.read_csv(io.StringIO(text))):
        assert set(served.columns) == {*table.columns, "is_simulated"}
        assert served.filter(regex=r"^p\d").sum().is_monotonic_increasing
        assert list(served["p50_mw"]) == pytest.approx(list(table["p50_mw"]))
        assert list(pd.to_datetime(served["valid_at"])) == list(table["valid_at"])


@pytest.mark.parametrize(
    ("path", "name", "count"),
    [
        ("/v1/forecasts", "forecasts", 48),
        ("/v1/forecasts?group=both", "forecasts", 24),
        ("/v1/forecasts?site=mast&task=nowcast", "forecasts", 1),
        ("/v1/fleet", "forecasts", 24),
        ("/v1/energy?site=north", "energy", 1),
        ("/v1/issues", "issues", 1),
        ("/v1/sites", "sites", 3),
        ("/v1/scores?site=all&task=day_ahead&limit=5", "scores", 5),
        ("/v1/scores?live=true&site=mast&task=day_ahead", "scores", 0),
    ],
)
def test_each_path_has_its_rows(client, path, name, count):
    assert len(client.get(path).json()[name]) == count


def test_a_long_reply_is_cut_and_says_where_it_goes_on(client):
    whole, path, rows = client.get("/v1/forecasts").json(), "/v1/forecasts?limit=20", []
    while path:
        page = client.get(path).json()
        rows, path = rows + page["forecasts"], page.get("next")
    assert rows == whole["forecasts"]
    issue = client.get("/v1/issues").json()["issues"][0]["issued_at"]
    assert client.get("/v1/forecasts", params={"issued_at": issue}).json() == whole


@pytest.mark.parametrize(
    ("parameters", "status"),
    [
        ({"site": "north' or '1'='1"}, 404),
        ({"site": "\0"}, 404),
        ({"group": "none"}, 404),
        ({"issued_at": "2020-01-01T00:00"}, 404),
        ({"site": "north", "group": "both"}, 422),
        ({"task": "sites"}, 422),
        ({"limit": 10**6}, 422),
        ({"issued_at": "0001-01-01T00:00+14:00"}, 422),
    ],
)
def test_a_wrong_parameter_is_refused(client, parameters, status):
    assert client.get("/v1/forecasts", params=parameters).status_code == status


def test_health_metrics_report_and_documentation(client):
    health = client.get("/health")
    assert (health.status_code, health.json()["is_healthy"]) == (503, False)  # the data is old
    gauges = {
        f.name: f.samples for f in text_string_to_metric_families(client.get("/metrics").text)
    }
    assert gauges["solar_pipeline_problems"][0].value == len(health.json()["problems"])
    assert "plotly" in client.get("/").text
    assert "/v1/forecasts" in client.get("/openapi.json").json()["paths"]
    assert client.post("/v1/forecasts").status_code == 405


def test_a_new_publish_is_seen_at_once_and_the_file_stays_free(copied, tmp_path):
    client, path = client_of(copied.project), copied.project.data_dir / "warehouse.duckdb"
    assert len(client.get("/v1/sites").json()["sites"]) == 3
    duckdb.connect(path).close()  # read-write, as an analyst would
    with duckdb.connect(new := shutil.copy(path, tmp_path / "new.duckdb")) as db:
        db.execute("delete from sites where site_id = 'mast'")
    new.replace(path)
    assert len(client.get("/v1/sites").json()["sites"]) == 2


def test_before_the_first_publish_it_says_so(tmp_path):
    client = client_of(load_project(builders.write_project(tmp_path)))
    assert [client.get(p).status_code for p in ("/v1/forecasts", "/health", "/report")] == [
        503,
        503,
        404,
    ]


def test_a_token_guards_every_path(finished):
    client = client_of(finished.project, "a-token")
    for path in ("/v1/sites", "/metrics", "/report", "/openapi.json", "/docs"):
        assert client.get(path).status_code == 401
        assert client.get(path, headers={"Authorization": "Bearer other"}).status_code == 401
        assert client.get(path, headers={"Authorization": "Bearer a-token"}).status_code == 200
    assert client.get("/report", auth=("anyone", "a-token")).status_code == 200


def test_without_a_token_it_is_for_this_machine_alone(finished, client, monkeypatch, capsys):
    assert client.get("/v1/sites", headers={"Host": "other.invalid"}).status_code == 403
    monkeypatch.delenv("SOLAR_PIPELINE_TOKEN", raising=False)
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("it listened"))
    assert main(["serve", "--host", "0.0.0.0", "--project", str(finished.project.file)]) == 1
    assert "SOLAR_PIPELINE_TOKEN" in capsys.readouterr().err


def test_a_reply_does_not_wait_for_the_client_to_acknowledge_its_headers():
    async def accepted_socket_has_no_delay():
        listener, _ = listen("127.0.0.1", 0)
        accepted = asyncio.Queue()
        async with await asyncio.start_server(lambda _, w: accepted.put_nowait(w), sock=listener):
            with socket.create_connection(listener.getsockname()):
                writer = await accepted.get()
                own = writer.get_extra_info("socket")
                has_no_delay = own.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
                writer.close()
                return has_no_delay

    assert asyncio.run(accepted_socket_has_no_delay())
