"""Tables that were extended file by file equal those that are built in one go."""

import functools
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tomlkit
from solar_pipeline.cleaning.updating import update_clean_series
from solar_pipeline.warehouse.catalog import write_catalog
from solar_pipeline.warehouse.dbt_builds import build_models

from solar_pipeline.cleaning.store import CLEAN_TABLES, load_inputs
from solar_pipeline.config.project import load_project
from solar_pipeline.forecasting.sample_store import issue_samples
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.service.outcomes import store_outcomes
from solar_pipeline.sources.kept.forgetting import forget
from solar_pipeline.tasks.configured import configured_tasks
from solar_pipeline.templates.demo import demo_plants
from solar_pipeline.templates.simulation import is_in_gap, simulate_generation, simulate_weather
from solar_pipeline.warehouse import dbt_workspace
from tests.stages import ingest, issue, past_samples

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
START, HISTORY = pd.Timestamp("2024-01-10", tz="UTC"), 105 * DAY
PLANTS = demo_plants(3)[::2]
WEATHER = {"columns": {"ghi_wm2": "ghi"}}
SOURCES = {
    "generation": {"columns": {"power_mw": "mw", "is_curtailed": "limited", "capacity_mw": "size"}},
    "weather_observed": WEATHER,
    "weather_forecast": WEATHER | {"issue_column": "run", "delay": "6h"},
}
KINDS = ("new", "late", "revised", "overlapping", "forgotten")


def truth(role):
    hours = pd.date_range(START, START + HISTORY + 80 * DAY, freq="h")
    tables = []
    for plant in PLANTS:
        if role == "generation":
            made = simulate_generation(plant, hours)
            rows = {"mw": made["power_mw"], "limited": made["limit_mw"].notna()}
            # Understated once, early on, and never reported again.
            rows["size"] = np.where(hours == hours[40], 0.8 * plant.capacity_mw, np.nan)
            table = pd.DataFrame(rows).assign(time=hours, at=hours)
        elif role == "weather_observed":
            table = pd.DataFrame({"ghi": simulate_weather(plant, hours)["ghi_wm2"]})
            table = table.assign(time=hours, at=hours)
        else:
            run = hours[::24].repeat(54)
            time = run + np.tile(np.arange(54), len(hours[::24])).astype("m8[h]")
            table = pd.DataFrame({"ghi": simulate_weather(plant, time, issued_at=run)["ghi_wm2"]})
            table = table.assign(time=time, run=run, at=run)
        tables.append(table[~is_in_gap(table.index, 0.02, plant.id, role)].assign(site=plant.id))
    return pd.concat(tables, ignore_index=True)


class Feed:
    """Files that arrive in no good order, at a project that watches them."""

    def __init__(self, folder, monkeypatch, seed):
        self.folder, self.random = folder, np.random.default_rng(seed)
        self.now, self.sent, self.held_back = START + HISTORY, [], []
        monkeypatch.setattr("solar_pipeline.clock.now", lambda: self.now)
        self.truth = {role: truth(role) for role in SOURCES}
        shared = {"kind": "file", "site_column": "site", "time_column": "time", "step": "1h"}
        table = {
            "name": "feed",
            "sites": [plant.model_dump(mode="json", exclude_defaults=True) for plant in PLANTS],
            "sources": [
                shared | {"role": role, "path": f"{role}/*.csv"} | keys
                for role, keys in SOURCES.items()
            ],
            "day_ahead": {"models": ["climatology"], "resolution": "30min"},
            "intraday": {"models": ["smart_persistence"], "horizons": ["2h"]},
            "compute": {"workers": 1},
        }
        (folder / "solar.toml").write_text(tomlkit.dumps(table))
        self.project = load_project(folder / "solar.toml")
        for role in SOURCES:
            (folder / role).mkdir()
            self.send_period(role, START, self.now)

    def send_period(self, role, first, end):
        """One plant's rows of some days stay behind, to come late."""
        rows = self.truth[role].query("@first <= at < @end")
        late_from = end - self.random.integers(1, 25) * DAY
        is_late = rows["at"].between(late_from, late_from + self.random.integers(5, 240) * HOUR)
        is_late &= rows["site"] == self.random.choice(PLANTS).id
        if is_late.any():
            self.held_back.append((role, rows[is_late]))
        self.send(role, rows[~is_late])

    def send(self, role, rows, path=None):
        path = path or self.folder / role / f"{self.now:%j%H}-{self.random.integers(10**6)}.csv"
        rows.drop(columns="at").to_csv(path, index=False)
        self.sent = [*(sent for sent in self.sent if sent[0] != path), (path, role, rows)]

    def change(self, kind):
        self.now += HOUR
        is_power = np.array([role == "generation" for _, role, _ in self.sent])
        path, role, rows = self.sent[self.random.choice(len(is_power), p=shares(1 + 3 * is_power))]
        if kind == "new":
            newest = max(rows["at"].max() for _, own, rows in self.sent if own == "generation")
            self.now += self.random.integers(1, 6) * DAY
            for role in SOURCES:
                self.send_period(role, newest + HOUR, self.now)
        elif kind == "late" and self.held_back:
            self.send(*self.held_back.pop(self.random.integers(len(self.held_back))))
        elif kind == "forgotten" and len(self.sent) > len(SOURCES):
            later = [path for path, _, rows in self.sent if rows["at"].min() > START + DAY]
            wrong = later[self.random.integers(len(later))]
            self.sent = [sent for sent in self.sent if sent[0] != wrong]
            wrong.unlink()
            forget(self.project, [wrong])
        elif kind in ("revised", "overlapping"):
            end = rows["at"].max() - self.random.integers(0, 20) * DAY
            is_changed = rows["at"].between(end - self.random.integers(3, 100) * HOUR, end)
            column, factor = "mw" if "mw" in rows else "ghi", self.random.choice([0, 0.7, 1.1])
            rows = rows.assign(**{column: rows[column].mask(is_changed, factor * rows[column])})
            if kind == "revised":
                self.send(role, rows.drop(index=rows.index[is_changed][3::17]), path)
            elif is_changed.any():
                self.send(role, rows[is_changed])


def shares(weights):
    return weights / weights.sum()


def update(project, issued_at=None):
    """What a run does, without Dagster."""
    assert ingest(project).errors == []
    write_catalog(project)
    dbt_workspace.prepare_workspace(project)
    assert build_models(project, "prepare").error is None
    update_clean_series(project, functools.partial(dbt_workspace.staged_rows, project))
    samples = {}
    for task in configured_tasks(project):
        samples[task.name] = past_samples(task)
        if issued_at:
            issue(task, issued_at)
    store_outcomes(project)
    assert build_models(project, "mart").error is None
    return samples


def tables_of(project):
    tables = {name: read_partitions(project, name) for name in (*CLEAN_TABLES, "outcomes")}
    with dbt_workspace.reading_build(project) as db:
        for (name,) in db.sql("select table_name from duckdb_tables()").fetchall():
            tables[name] = db.sql(f"from {name} order by all").df()
    return tables


def assert_like_a_rebuild(feed, samples):
    project = feed.project
    anew = project.model_copy(update={"data_dir": feed.folder / "anew"})
    shutil.rmtree(anew.data_dir, ignore_errors=True)
    for name in (
        "kept",
        "forecasts",
        "fleet_forecasts",
        "energy_forecasts",
        "model_versions",
        "importances",
    ):
        if (project.data_dir / "lake" / name).exists():
            shutil.copytree(project.data_dir / "lake" / name, anew.data_dir / "lake" / name)
    update(anew)
    rebuilt = tables_of(anew)
    for name, rows in tables_of(project).items():
        pd.testing.assert_frame_equal(rows, rebuilt[name], rtol=1e-9, obj=name)

    whole = load_inputs(anew)
    for task in configured_tasks(project):
        inputs = replace(whole, project=project)
        expected = task.past_samples(inputs, "forecast")
        pd.testing.assert_frame_equal(samples[task.name], expected, rtol=1e-6, obj=task.name)
        expected = task.issue_samples(inputs, "forecast", feed.now)
        pd.testing.assert_frame_equal(issue_samples(task, feed.now), expected, rtol=1e-6)
    return rebuilt


def play(folder, monkeypatch, seed, turns):
    feed = Feed(folder, monkeypatch, seed)
    update(feed.project, feed.now)
    for turn in range(turns):
        for kind in KINDS[:1] if turn == 0 else feed.random.choice(KINDS, 4, replace=False):
            feed.change(kind)
            ingest(feed.project)
        samples = update(feed.project, feed.now)
    return assert_like_a_rebuild(feed, samples)


@pytest.mark.parametrize("seed", [0])
def test_late_revised_overlapping_and_forgotten_files(tmp_path, monkeypatch, seed):
    tables = play(tmp_path, monkeypatch, seed, turns=3)
    for name in ("earlier_generation", "outcomes", "live_scores", "curtailed_energy"):
        assert len(tables[name]), name
    assert list(tmp_path.glob("data/forgotten/*"))
