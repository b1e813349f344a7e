"""The live service and the backtest are one policy, and neither sees past its issue time."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.backtest.walk_forward import backtest
from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.forecasting.member_log import log_backtest, log_rows
from solar_pipeline.forecasting.totals import totals
from solar_pipeline.service.issue_times import resolve_issues
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import WARM_UP, Fold
from tests import fleets
from tests.fleets import utc
from tests.stages import issue, past_samples, retrain

# Berlin's clocks change on 31 March.
FOLDS = [
    Fold(WARM_UP, date(2024, 3, 16), date(2024, 3, 27)),
    Fold("test", date(2024, 3, 28), date(2024, 4, 3)),
]
WHOLE = (FOLDS[0].start, FOLDS[1].end)
LEVELS = ["p10", "p50", "p90"]
DAILY = {
    "models": ["physical", "lightgbm", "lstm", "ensemble"],
    "options": {"lightgbm": {"trees": 10}, "lstm": {"epochs": 1, "hidden_size": 4}},
}
SHORT = {
    "models": ["lightgbm", "quantile_mlp", "ensemble"],
    "options": {"lightgbm": {"trees": 10}, "quantile_mlp": {"max_steps": 30, "hidden": [8]}},
}
PRESETS = {
    "hourly": ("day_ahead", DAILY),
    "two days, twice": (
        "day_ahead",
        DAILY | {"resolution": "30min", "days": 2, "issue_time": ["10:00", "17:00"]},
    ),
    "horizons": ("intraday", SHORT),
    "rolling": ("intraday", SHORT | {"resolution": "15min", "every": "30min", "ahead": "2h"}),
}
PLAYED = {
    "hourly": ("2024-03-27 12:00", "2024-04-02 00:00"),
    "two days, twice": ("2024-03-29 12:00", "2024-03-31 12:00"),
    "horizons": ("2024-03-31 14:00", "2024-03-31 16:00"),
    "rolling": ("2024-03-31 15:00", "2024-03-31 15:30"),
}
GROUP = {"id": "all three", "sites": list(fleets.PLACES)}


def task_of(folder, preset):
    name, settings = PRESETS[preset]
    return load_task(
        fleets.project_of(folder, fleets.PLACES, groups=[GROUP], **{name: settings}), name
    )


def history_of(task):
    """Late readings, an hourly meter beside two finer ones, and four days without a weather run."""
    rows = fleets.simulate(task.project, delay="20min", steps={"potsdam": pd.Timedelta(hours=1)})
    return rows.without_runs("2024-03-27", "2024-03-30")


def replay(task):
    samples = past_samples(task, whole=WHOLE)
    result = backtest(task, samples, FOLDS, "forecast")
    tables = totals(task, result.final, result.final) | {"site": task.at_resolution(result.final)}
    return result, tables, FOLDS[1].split(samples)[1]["issued_at"].min()


@pytest.fixture(
    scope="module",
    params=[pytest.param(preset, marks=pytest.mark.xdist_group(preset)) for preset in PRESETS],
)
def preset(request):
    return request.param


@pytest.fixture(scope="module")
def replayed(preset, tmp_path_factory):
    """The folder with the whole history, its rows, and their `replay`."""
    folder = tmp_path_factory.mktemp("replayed")
    task = task_of(folder, preset)
    rows = history_of(task)
    rows.store(task.project)
    return folder, rows, replay(task)


def assert_same(live, replayed, keys):
    live, replayed = (rows.sort_values(keys, ignore_index=True) for rows in (live, replayed))
    assert live[keys].to_numpy().tolist() == replayed[keys].to_numpy().tolist()
    np.testing.assert_allclose(live[LEVELS], replayed[LEVELS], atol=2e-3)


def play(task, rows, start, end, monkeypatch):
    """Run the service at each regular issue, on the data that had arrived. Yields what it made."""
    from_data = task.regular_issues(load_inputs(task.project), start, end)
    for now in sorted(set().union(*from_data.values())):
        monkeypatch.setattr("solar_pipeline.clock.now", lambda now=now: now)
        rows.known_at(now).store(task.project)
        [due] = [one for one in resolve_issues(task, "due") if one.issued_at == now]
        yield now, issue(task, *due)


@pytest.mark.slow
def test_live_issues_get_the_backtests_forecasts(preset, replayed, tmp_path, monkeypatch):
    folder, rows, (result, expected, trained_at) = replayed
    task = task_of(shutil.copytree(folder, tmp_path / "live"), preset)
    start, end = PLAYED[preset]
    retrain(task, trained_at)
    # The backtest seeds the log up to the first live issue. From there the service keeps its own.
    entries = log_rows(task, result.raw, result.final)
    log_backtest(task, entries[entries["issued_at"] < utc(start)])

    made = dict(play(task, rows, utc(start), utc(end), monkeypatch))
    tables = {
        "forecasts": ("site", ["site_id", "valid_at"]),
        "group_totals": ("group", ["valid_at"]),
        "fleet_forecasts": ("fleet", ["valid_at"]),
        "energy_forecasts": ("energy", ["site_id", "target_day"]),
    }
    for now, live in made.items():
        for table, rows in live.items():
            kind, keys = tables[table]
            assert_same(rows, expected[kind][expected[kind]["issued_at"] == now], keys)

    served = pd.concat(live["forecasts"] for live in made.values())
    assert set(served["site_id"]) == set(fleets.PLACES)
    assert (served["p90"] > served["p50"]).any()
    if preset == "hourly":
        hours = served.groupby(["site_id", "issued_at"]).size()
        assert hours["berlin", utc("2024-03-30 12:00")] == 23
        assert set(hours["los_angeles"].index.hour) == {20}
        assert set(served["fallback_reason"].fillna("none")) == {"none", "weather_missing"}


@pytest.mark.slow
def test_nothing_that_arrives_after_an_issue_reaches_it(preset, replayed, tmp_path):
    cut = utc("2024-04-01 15:20")
    folder, rows, (_, true, _) = replayed
    true_live = issue(task_of(shutil.copytree(folder, tmp_path / "true"), preset), cut)
    task = task_of(tmp_path / "spoilt", preset)
    fleets.Rows(*(spoilt(table, cut) for table in vars(rows).values())).store(task.project)
    other, other_live = replay(task)[1], issue(task, cut)

    for kind, rows in true.items():
        before, after = (
            t.loc[t["issued_at"] <= cut, LEVELS].to_numpy() for t in (rows, other[kind])
        )
        np.testing.assert_array_equal(before, after)
    assert not np.array_equal(true["site"]["p50"], other["site"]["p50"])
    for table, rows in true_live.items():
        np.testing.assert_array_equal(rows[LEVELS], other_live[table][LEVELS])


def spoilt(rows, cut):
    is_later = (rows["available_at"] > cut).to_numpy()
    factor = np.where(is_later, np.random.default_rng(0).uniform(0, 2, len(rows)), 1)
    rows = rows.assign(
        **{c: rows[c] * factor for c in rows.filter(["power_mw", "ghi_wm2", "temp_air_c"])}
    )
    return rows[~is_later | (np.arange(len(rows)) % 29 != 0)]
