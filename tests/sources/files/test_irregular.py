"""Loggers that write a row whenever a value changes."""

import numpy as np
import pandas as pd
import pytest

from tests.sources.user_files import SITE, read, utc

START = utc("2024-06-01")
SITES = [SITE | {"longitude": 0}]
TOTAL = {"units": {"power_mw": "MWh"}, "accumulated": ["power_mw"], "label": "end"}


def power_mw(hours):
    return 8 * np.sin((hours % 24 - 6) * np.pi / 12).clip(0)


def energy_mwh(hours):
    today = 1 - np.cos((hours % 24 - 6).clip(0, 12) * np.pi / 12)
    return 8 * 12 / np.pi * (2 * (hours // 24) + today)


def moments(hourly_days, days=4):
    """In hours: the first days' whole ones, and then every few minutes of daylight."""
    changes = np.random.default_rng(1).uniform(40, 420, 2000).cumsum().round() / 3600
    changes = changes[(changes > 24 * hourly_days) & (changes < 24 * days)]
    return np.append(np.arange(24 * hourly_days + 1), changes[abs(changes % 24 - 12) < 6.2])


def written(hours, values):
    times = (START + pd.to_timedelta(hours, unit="h")).round("s")
    return pd.DataFrame({"time": times, "power": values}).to_csv(index=False)


def assert_follows_the_plant(rows, days=4):
    start = (rows["valid_at"] - START).dt.total_seconds().to_numpy() / 3600
    length = rows["step_s"].to_numpy() / 3600
    assert (start[1:] >= (start + length)[:-1] - 1e-9).all()
    truth = (energy_mwh(start + length) - energy_mwh(start)) / length
    assert (rows["power_mw"] - truth).abs().max() < 0.3
    total = (rows["power_mw"] * length).sum()
    assert total == pytest.approx(energy_mwh(np.array(24.0 * days)), rel=2e-3)


@pytest.mark.parametrize("hourly_days", [0, 2, 3])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_total_gives_each_interval_what_it_added(tmp_path, hourly_days, restarts):
    hours = moments(hourly_days)
    totals = energy_mwh(hours % 24) if restarts else 500 + energy_mwh(hours)
    assert_follows_the_plant(read(tmp_path, written(hours, totals.round(3)), SITES, **TOTAL))


def test_power_is_averaged_over_time(tmp_path):
    hours = moments(hourly_days=2)
    values = np.where(hours < 48, energy_mwh(hours + 1) - energy_mwh(hours), power_mw(hours))
    assert_follows_the_plant(read(tmp_path, written(hours, values), SITES))


def test_hours_of_silence_by_day_are_a_gap_and_not_an_estimate(tmp_path):
    hours = moments(hourly_days=0)
    hours = hours[abs(hours - 36) > 2]
    rows = read(tmp_path, written(hours, energy_mwh(hours)), SITES, **TOTAL).set_index("valid_at")
    assert rows.loc["2024-06-02 10:00":"2024-06-02 13:55", "power_mw"].isna().all()
    assert rows["power_mw"].max() == pytest.approx(8, abs=0.02)
