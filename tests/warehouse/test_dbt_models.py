"""What is read of the dbt project without dbt, and the SQL that is run that way."""

import duckdb
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.warehouse.dbt_models import marts, select_of
from solar_pipeline.warehouse.dbt_workspace import import_dbt, workspace
from tests.fleets import utc


def test_the_marts_their_inputs_and_their_tests_are_those_of_dbts_manifest(served, monkeypatch):
    monkeypatch.chdir(workspace(served.project))
    options = ["--project-dir", ".", "--profiles-dir", ".", "--log-level", "none"]
    manifest = import_dbt()().invoke(["parse", *options]).result
    nodes = manifest.nodes | manifest.sources

    def is_stored(node):
        return node.resource_type == "source" or "marts" in node.fqn

    def inputs(node):
        parents = (nodes[key] for key in node.depends_on.nodes)
        return {name for own in parents for name in ([own.name] if is_stored(own) else inputs(own))}

    models = [node for node in nodes.values() if node.resource_type == "model" and is_stored(node)]
    assert {name: (mart.description, set(mart.inputs)) for name, mart in marts().items()} == {
        node.name: (node.description, inputs(node)) for node in models
    }
    assert {(name, t.name, t.is_warning) for name, mart in marts().items() for t in mart.tests} == {
        (nodes[node.attached_node].name, node.name, node.config.severity.lower() == "warn")
        for node in nodes.values()
        if node.resource_type == "test"
    }
    order = list(marts())
    for name, mart in marts().items():
        assert marts().keys() & set(mart.inputs) <= set(order[: order.index(name)])


def test_curtailed_energy_counts_each_interval_once_as_its_first_source_has_it_now():
    def limited(time, minutes=60, **values):
        row = {"site_id": "a", "source_id": "meter", "valid_at": utc(time), "step_s": 60 * minutes}
        row |= {"power_mw": 2.0, "reference_mw": 8.0, "curtailment_reason": "grid"}
        return row | {"is_curtailed": True, "is_estimated": False, "replaced_at": pd.NaT} | values

    raw = [
        *[limited("2024-01-01 18:00", 30)] * 2,
        limited("2024-01-01 18:00", source_id="operator", reference_mw=99.0),
        limited("2024-01-01 19:00", replaced_at=utc("2024-01-05")),
        limited("2024-01-01 20:00", is_curtailed=False),
        limited("2024-01-01 21:00", reference_mw=1.0),
        limited("2024-01-02 00:00", source_id="operator"),  # still the local day before
        limited("2024-01-02 18:00", reference_mw=None, curtailment_reason=None),
        # A repeat without the flag is the same interval, and the clean series has its power.
        limited("2024-01-03 18:00"),
        limited("2024-01-03 18:00", is_curtailed=False, power_mw=3.0, curtailment_reason=None),
    ]
    clean = {"site_id": "a", "valid_at": utc("2024-01-02 18:00"), "step_minutes": 60}
    site = Site(id="a", latitude=34, longitude=-118, timezone="America/Los_Angeles")
    lake = {
        "raw_generation": raw,
        "clean_generation": [clean | {"measured_mw": 2, "uncurtailed_mw": 6, "replaced_at": None}],
        "project_sources": {"source_id": ["meter", "operator"], "priority": [0, 1]},
        "project_sites": [site.model_dump() | {"site_id": "a", "hour_offset_s": 0}],
    }
    with duckdb.connect() as db:
        db.execute("set timezone = 'UTC'")
        for name, rows in lake.items():
            db.register(name, pd.DataFrame(rows))
        found = db.sql(select_of("curtailed_energy", str)).fetchall()
    assert [(day.day, *rest) for _, day, *rest in found] == [
        (1, "grid", 2.5, 9, False),
        (2, "unspecified", 1, 4, True),
        (3, "grid", 1, 5, False),
    ]
