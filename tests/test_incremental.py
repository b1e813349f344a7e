"""Whatever has happened to a project, its tables equal those that are built in one go."""

import copy
import functools
import itertools
import os
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomlkit

from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.project import load_project
from solar_pipeline.forecasting.member_log import BACKTEST_LOG
from solar_pipeline.forecasting.sample_store import issue_samples, past_samples
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.service.findings import FINDINGS
from solar_pipeline.sources.ingestion import survey
from solar_pipeline.sources.kept.forgetting import forget
from solar_pipeline.tables import analyses
from solar_pipeline.templates.demo import demo_plants
from solar_pipeline.templates.simulation import is_in_gap, simulate_generation, simulate_weather
from solar_pipeline.warehouse.reading import query
from tests.stages import run_job

# More of them can be tried with, say, SEEDS="1 2 3".
SEEDS, TURNS = list(map(int, os.environ.get("SEEDS", "0").split())), 4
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
# Each is a place in the project file, and a value for it. Made again, an edit is undone.
EDITS = [
    (("operations", "drift_ratio"), 1.01),
    (("operations", "stale_after"), "2d"),
    (("imputation", "method"), "linear"),
    (("sites",), [PLANTS[0].model_dump(mode="json", exclude_defaults=True)]),
    (("sites", 0, "capacity_mw"), 1.2 * PLANTS[0].capacity_mw),
    (("sources", 0, "label"), "end"),
    (("sources", 1, "delay"), "3h"),
    (("sources", 2, "path"), "weather_forecast/**/*.csv"),
    (("groups",), [{"id": "west", "sites": [PLANTS[0].id]}]),
    (("day_ahead", "quantiles"), [0.25]),
    (("day_ahead", "resolution"), "1h"),
    (("day_ahead", "models"), ["persistence", "climatology"]),
    (("intraday",), None),
]
DERIVED_FILES = [
    *(f"lake/{name}/**/[!_]*.parquet" for name in ("raw_*", "clean_*", "*_samples", "*_folds")),
    *(f"lake/{name}/**/[!_]*.parquet" for name in ("*backtests", "outcomes", "p*")),
    *("build/tables/*.json", "build/warehouse.json", "warehouse.duckdb"),
]
BACKTEST = {"backtest": {"start": (START + HISTORY - 20 * DAY).date()}}
JOBS = {"ingest": {}, "backtest": {}, "forecast": {"issue_time": "now"}, "run": {}}


class Killed(BaseException):
    """Nothing may catch it."""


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
        self.edits, self.table = (
            set(),
            {
                "name": "feed",
                "sites": [plant.model_dump(mode="json", exclude_defaults=True) for plant in PLANTS],
                "sources": [
                    shared | {"role": role, "path": f"{role}/*.csv"} | keys
                    for role, keys in SOURCES.items()
                ],
                "day_ahead": {"models": ["climatology"], "resolution": "30min"} | BACKTEST,
                "intraday": {"models": ["smart_persistence"], "horizons": ["2h"]} | BACKTEST,
                "compute": {"workers": 1},
            },
        )
        self.write_project()
        for role in SOURCES:
            (folder / role).mkdir()
            self.send_period(role, START, self.now)

    def write_project(self):
        table = copy.deepcopy(self.table)
        for (*parents, key), value in (EDITS[index] for index in sorted(self.edits)):
            section = table
            for name in parents:
                section = section[name] if isinstance(name, int) else section.setdefault(name, {})
            section[key] = copy.deepcopy(value)
        table = {key: value for key, value in table.items() if value is not None}
        (self.folder / "solar.toml").write_text(tomlkit.dumps(table))
        self.project = load_project(self.folder / "solar.toml")

    def edit(self):
        index = self.random.integers(len(EDITS))
        print("edit", EDITS[index][0])
        self.edits ^= {index}
        self.write_project()

    def damage(self):
        if paths := sorted(self.project.data_dir.glob(self.random.choice(DERIVED_FILES))):
            path, is_cut = self.random.choice(paths), self.random.random() < 0.5
            print("cut" if is_cut else "delete", path)
            if is_cut:
                path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
            else:
                path.unlink()

    def kill(self):
        """A job is stopped in place of one of its writes."""
        job, last = self.random.choice(list(JOBS)), self.random.integers(80)
        writes, rename = itertools.count(), Path.replace

        def dying(path, target):
            if next(writes) >= last:
                print("kill", job, "at", target)
                raise Killed
            return rename(path, target)

        with pytest.MonkeyPatch.context() as patch, suppress(Killed):
            patch.setattr(Path, "replace", dying)
            self.run(job)

    def run(self, job):
        print("run", job)
        run = run_job(self.project, job, **JOBS[job])
        assert run.failures == {}
        return run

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
        print(kind)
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
            survey(self.project)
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
        survey(self.project)  # as the sensor does


def shares(weights):
    return weights / weights.sum()


def lagging(run, has_backtest):
    """The tables that the job has no business with, the weekly ones, and what is made of those."""
    names = set()
    for name, table in run.graph.tables.items():
        is_left = name not in run.selected or table.step == analyses.STEP or name == FINDINGS
        is_left |= table.stage in ("samples", "backtests") and not has_backtest
        if table.is_derived and (is_left or names.intersection(table.inputs)):
            names.add(name)
    return names


def rows_of(project, table):
    if table.stage == "marts":
        return query(project, f"from {table.name} order by all").sort_index(axis=1)
    # A task that was removed keeps its log, as it does its models.
    pattern = "day_ahead/*" if table.name == BACKTEST_LOG else "**/[!_]*"
    return read_partitions(project, table.name, pattern).sort_index(axis=1)


def assert_like_a_fresh_build(feed, run, has_backtest):
    """That has only what cannot be derived: the kept files, the issues and the models."""
    project, tables = feed.project, run.graph.tables
    anew = project.model_copy(update={"data_dir": feed.folder / "anew"})
    shutil.rmtree(anew.data_dir, ignore_errors=True)
    records = [f"lake/{name}" for name, table in tables.items() if not table.is_derived]
    for name in ("lake/kept", "models", *records):
        if (project.data_dir / name).exists():
            shutil.copytree(project.data_dir / name, anew.data_dir / name)
    assert run_job(anew, "backtest" if has_backtest else "ingest").failures == {}

    compared, left_out = {}, lagging(run, has_backtest)
    for name, table in tables.items():
        if table.is_derived and name not in left_out:
            compared[name] = rows = rows_of(project, table)
            pd.testing.assert_frame_equal(rows, rows_of(anew, table), rtol=1e-6, obj=name)

    inputs = replace(load_inputs(anew), project=project)
    for task in run.tasks:
        expected = task.issue_samples(inputs, "forecast", feed.now)
        pd.testing.assert_frame_equal(issue_samples(task, feed.now), expected, rtol=1e-6)
        if has_backtest:
            expected = task.past_samples(inputs, "forecast")
            pd.testing.assert_frame_equal(past_samples(task), expected, rtol=1e-6, obj=task.name)
    return compared


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_any_files_edits_damage_and_kills(tmp_path, monkeypatch, seed):
    """Each turn prints what it does, to be read when one fails."""
    # They may lag, so they are not compared, and they would take most of the time.
    monkeypatch.setattr(analyses, "_compute", lambda *_: None)
    monkeypatch.setattr("solar_pipeline.report.page.write_report", lambda project: None)
    feed = Feed(tmp_path, monkeypatch, seed)
    feed.run("run")
    feed.change("new")
    for job in (*feed.random.choice(list(JOBS), TURNS - 1), "run"):
        events = [functools.partial(feed.change, k) for k in feed.random.choice(KINDS, 3, False)]
        events += [feed.damage, feed.damage, feed.kill]
        # An edit has most tables built whole, which would hide a fault in extending them.
        events += [feed.edit] * feed.random.choice([0, 0, 1, 2])
        for event in feed.random.permutation(events):
            event()
        tables = assert_like_a_fresh_build(feed, feed.run(job), job in ("backtest", "run"))
    for name in ("outcomes", "live_scores", "curtailed_energy", "scores", "day_ahead_forecasts"):
        assert len(tables[name]), name
    assert tables["clean_generation"]["replaced_at"].notna().any()
    assert list(tmp_path.glob("data/forgotten/*"))
