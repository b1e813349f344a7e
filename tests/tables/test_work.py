"""A job does all that is owed, and nothing else."""

import logging
import threading

import pandas as pd
import pytest
from fastapi.testclient import TestClient

from solar_pipeline.forecasting import fits
from solar_pipeline.lake import table, updating
from solar_pipeline.lake.data_dir import exclusive
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.models.plant.quantile_trees import QuantileTrees
from solar_pipeline.server.app import create_app
from solar_pipeline.service.issue_times import DUE
from solar_pipeline.service.registry import read_registry
from solar_pipeline.sources import raw_tables
from solar_pipeline.sources.ingestion import survey
from solar_pipeline.tables import marts
from solar_pipeline.tables.graph import project_graph
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.warehouse import own_builds
from tests import builders
from tests.exports import hours, readings
from tests.fleets import utc
from tests.stages import retrain, run_job

pytestmark = pytest.mark.slow

NEXT_DAY = "2024-04-11"


@pytest.fixture
def built(monkeypatch):
    """The derived tables that jobs build, and the models that they fit."""
    names, build, fit = set(), updating._build, fits.run_fit

    def noting_build(step, changes):
        names.update(own.name for own in step if own.name in changes and own.is_derived)
        return build(step, changes)

    monkeypatch.setattr(updating, "_build", noting_build)
    monkeypatch.setattr(fits, "run_fit", lambda own: names.add("a fit") or fit(own))
    return names


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('name = "small"', '# Ours\nname = "renamed"', set()),
        ("[compute]", '[operations]\nkeep_runs = 5\nnightly_time = "03:00"\n[compute]', set()),
        ("[compute]", "[operations]\ndrift_ratio = 3\n[compute]", {"project_tasks"}),
        ("[day_ahead]", '[imputation]\nmethod = "irradiance_ratio"\n[day_ahead]', set()),
        ("workers = 1", "", set()),
    ],
)
def test_an_unrelated_edit_rebuilds_nothing(served, without_marts, built, old, new, expected):
    assert run_job(served.project, "backtest").failures == {}
    built.clear()
    run = run_job(builders.edited(served, old, new).project, "backtest")
    assert run.failures == {}
    assert built - set(run.graph.in_stages("marts") if expected else ()) == expected


@pytest.mark.parametrize("edit", ['stale_after = "2d"', 'max_champion_age = "60d"'])
def test_an_edit_to_operations_refits_nothing(served, without_marts, built, edit):
    assert run_job(served.project, "nightly").failures == {}
    assert "a fit" in built
    built.clear()
    project = builders.edited(served, "[compute]", f"[operations]\n{edit}\n[compute]").project
    assert run_job(project, "backtest").failures == run_job(project, "nightly").failures == {}
    assert "a fit" not in built


def test_another_models_options_refit_only_that_model(served, without_marts, monkeypatch):
    fitted, fit = set(), fits.run_fit
    monkeypatch.setattr(fits, "run_fit", lambda own: fitted.add(own.model) or fit(own))
    project = builders.edited(served, "trees = 15", "trees = 5").project
    graph = project_graph(project)
    assert updating.stale(graph, graph.in_stages("clean", "samples")) == []
    assert run_job(project, "backtest").failures == {}
    assert fitted == {"lightgbm"}


@pytest.mark.parametrize(("library", "is_stale"), [("solar-pipeline", False), ("pvlib", True)])
def test_a_new_pvlib_cleans_again_and_a_new_release_does_not(
    served, monkeypatch, library, is_stale
):
    real = table.library_version
    monkeypatch.setattr(table, "library_version", lambda n: "99" if n == library else real(n))
    names = ["clean_generation", "day_ahead_samples", "day_ahead_folds"]
    assert updating.stale(project_graph(served.project), names) == (names if is_stale else [])


def test_ingest_after_a_forecast_builds_what_that_left_out(served, without_marts, caplog):
    power = served.project.file.with_name("power.csv")
    rows = builders.simulate(47)["power"].query("time >= '2024-04-15T03:00Z'")
    rows.to_csv(power, mode="a", header=False, index=False)

    def last_day():
        return f"{read_partitions(served.project, 'plant_conditions')['valid_at'].max():%m-%d}"

    assert run_job(served.project, "forecast", issue_time=NEXT_DAY).failures == {}
    assert last_day() == "04-14"
    with caplog.at_level(logging.INFO, "solar_pipeline"):
        served.ingest()
        assert last_day() == "04-16" and "Nothing is new" not in caplog.text
        served.ingest()
        assert "Nothing is new" in caplog.text


def test_a_plant_that_is_added_after_an_issue_gets_that_issue(served, without_marts, monkeypatch):
    monkeypatch.setattr("solar_pipeline.clock.now", lambda: utc(f"{NEXT_DAY} 20:00"))

    def issued(project):
        assert run_job(project, "forecast", issue_time=DUE).failures == {}
        rows = read_partitions(project, "forecasts", f"day_ahead/{NEXT_DAY}")
        return rows.groupby("revision")["site_id"].agg(set).to_dict()

    assert issued(served.project) == issued(served.project) == {1: set(builders.PLANTS)}
    site = 'id = "new"\nlatitude = -13.3\nlongitude = -43.3\ntimezone = "America/Bahia"'
    grown = builders.edited(
        served, "[[sources]]", f"[[sites]]\n{site}\ncapacity_mw = 5\n[[sources]]"
    )
    assert issued(grown.project) == {1: set(builders.PLANTS), 2: {*builders.PLANTS, "new"}}


def test_the_sensor_waits_for_a_run_that_is_reading_the_kept_rows(logger, monkeypatch):
    logger.write("march.csv", readings(0, 48))
    read, sensors = raw_tables.read_kept, []

    def revised_meanwhile(folder, paths):
        if not sensors:
            logger.write("march.csv", readings(0, 48, 2.0))
            sensors.append(threading.Thread(target=survey, args=[logger.project]))
            sensors[0].start()
            sensors[0].join(1)  # if nothing held it back, it would replace these files
        return read(folder, paths)

    monkeypatch.setattr(raw_tables, "read_kept", revised_meanwhile)
    logger.ingest()
    sensors[0].join()
    assert logger.standing() == hours((0, 48, 1.0))
    logger.ingest()
    assert logger.standing() == hours((0, 48, 2.0))


def test_a_forecast_passes_while_the_projects_own_models_build(served, without_marts, monkeypatch):
    (folder := served.project.file.with_name("dbt_models")).mkdir()
    (folder / "heavy.sql").write_text("from {{ ref('sites') }}")
    had_turn = threading.Event()

    def next_forecast():
        with exclusive(served.project, is_urgent=True):
            had_turn.set()

    def build(*_):
        assert (served.project.file.parent / "out/day_ahead/20240411T160000Z.csv").exists()
        threading.Thread(target=next_forecast).start()
        had_turn.wait(60)
        built.append(had_turn.is_set())
        return []

    built = []
    monkeypatch.setattr(own_builds, "_build", build)
    with exclusive(served.project, is_urgent=True):
        run_job(served.project, "forecast", issue_time=f"{NEXT_DAY}T16:00Z")
    assert built == [True]


def test_a_failure_on_the_held_out_days_stays_on_record(served, monkeypatch):
    fit, failures = QuantileTrees.fit, [ValueError("no convergence")]

    def fails_once(model, samples):
        if failures:
            raise failures.pop()
        fit(model, samples)

    monkeypatch.setattr(QuantileTrees, "fit", fails_once)
    project = builders.edited(served, '"lightgbm", ', '"lightgbm", "physical", ').project
    version = retrain(load_task(project, "day_ahead"), utc("2024-04-14"))
    assert "lightgbm" in {part.model for part in version.parts}
    assert "no convergence" in read_registry(project, "day_ahead").versions[version.version].error


def test_a_forecast_is_out_before_the_marts_with_the_rows_that_they_get(served, monkeypatch):
    client, build = TestClient(create_app(served.project), "http://127.0.0.1"), marts.build_marts
    folder, early = served.project.file.parent / "out" / "day_ahead", {}

    def delivered():
        replies = {
            path: client.get(f"/v1/{path}").json() for path in ("forecasts", "fleet", "energy")
        }
        return replies | {"file": max(folder.iterdir()).read_text()}

    def build_after_a_look(project, changes):
        early.update(delivered())
        return build(project, changes)

    monkeypatch.setattr(marts, "build_marts", build_after_a_look)
    assert run_job(served.project, "forecast", issue_time=NEXT_DAY).failures == {}
    assert early == delivered()
    mart = served.query(f"from day_ahead_forecasts where issued_at > '{NEXT_DAY}' order by all")
    for rows in (pd.DataFrame(early["forecasts"]["forecasts"]), pd.read_csv(max(folder.iterdir()))):
        both = rows.assign(valid_at=pd.to_datetime(rows["valid_at"])).merge(
            mart, on=["site_id", "valid_at"]
        )
        assert len(both) == len(rows) == len(mart) == 48
        for level in ("p10_mw", "p50_mw", "p90_mw"):
            assert list(both[f"{level}_x"]) == pytest.approx(list(both[f"{level}_y"]), abs=1e-3)


def test_an_open_pipeline_loads_its_models_once(served, without_marts, monkeypatch):
    loads, load = [], QuantileTrees.load
    monkeypatch.setattr(QuantileTrees, "load", lambda *both: loads.append(load(*both)))
    counts = []
    for day in (NEXT_DAY, "2024-04-12"):
        served.forecast(day)
        rows = read_partitions(served.project, "forecasts", f"day_ahead/{day}")
        assert list(rows["is_fallback"]) == [False] * 48
        counts.append(len(loads))
    assert counts[1] == counts[0] > 0
