"""Requests as people and probes make them, against a warehouse of a few rows."""

import re

import pytest
from fastapi.testclient import TestClient

from solar_pipeline.config.project import load_project
from solar_pipeline.server.app import create_app
from tests import builders
from tests.published import issue, published


@pytest.fixture
def client(tmp_path):
    project = published(tmp_path, issue(["north", "old name"]), issue(["=cmd"]))
    return TestClient(create_app(project), "http://127.0.0.1")


@pytest.mark.parametrize("query", ["", "?issued_at=2025-06-10T13:00Z"])
def test_a_renamed_site_s_energy_counts_once(client, query):
    rows = client.get(f"/v1/energy{query}").json()["energy"]
    assert [row["site_id"] for row in rows] == ["=cmd", "north"]


@pytest.mark.parametrize(
    "stamp",
    [
        "2025-06-10T13:00:00+00:00",
        "2025-06-10 15:00+0200",
        "2025-06-10 13:00",
        "2025-06-10T10:00-03:00",
    ],
)
def test_a_stamp_can_be_pasted_into_the_address(client, stamp):
    assert len(client.get(f"/v1/forecasts?issued_at={stamp}").json()["forecasts"]) == 2


@pytest.mark.parametrize(
    ("query", "status", "advice"),
    [
        ("site_id=north", 422, "Did you mean `site`?"),
        ("task=intraday", 422, "It takes site, issued_at"),
        ("site=north&site==cmd", 422, "only once"),
        ("issued_at=2025-06-10T13:01", 404, "/v1/issues"),
    ],
)
def test_a_filter_that_cannot_be_met_is_refused(client, query, status, advice):
    reply = client.get(f"/v1/energy?{query}")
    assert reply.status_code == status
    assert advice in reply.json()["detail"]


def test_head_has_the_headers_of_get(client):
    head, get = client.head("/v1/forecasts"), client.get("/v1/forecasts")
    assert (head.status_code, head.headers) == (200, get.headers)


def test_csv_has_rising_quantiles_and_no_formula(client):
    lines = client.get("/v1/forecasts?format=csv").text.splitlines()
    assert "p02_5_mw,p10_mw,p20_mw,p50_mw,p90_mw" in lines[0]
    assert lines[1].startswith("'=cmd,")


def test_the_description_has_the_columns_of_the_replies(client):
    described = client.get("/openapi.json").json()
    reply = described["paths"]["/v1/energy"]["get"]["responses"]["200"]["content"]
    reference = reply["application/json"]["schema"]["properties"]["energy"]["items"]["$ref"]
    columns = described["components"]["schemas"][reference.rpartition("/")[2]]["properties"]
    assert list(columns) == list(client.get("/v1/energy").json()["energy"][0])
    assert columns["p50_mwh"]["type"] == ["number", "null"]
    assert columns["issued_at"]["format"] == "date-time"


def test_the_documentation_loads_nothing_from_elsewhere(client):
    page = client.get("/docs").text
    assert "/v1/energy" in page and "p20_mw" in page
    assert not re.search(r"https?://|src=", page)


def test_a_probe_finds_a_server_alive_whose_project_needs_a_person(tmp_path):
    app = create_app(load_project(builders.write_project(tmp_path)), "a-token")
    client = TestClient(app, "http://127.0.0.1")
    assert client.get("/live").status_code == 200
    assert client.get("/health").status_code == 401
    client.headers["Authorization"] = "Bearer a-token"
    assert [client.get(path).status_code for path in ("/health", "/docs")] == [503, 200]
