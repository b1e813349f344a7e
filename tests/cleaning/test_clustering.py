import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.clustering import cluster_sites
from solar_pipeline.config.day_ahead import ClusterSettings

pytestmark = pytest.mark.xdist_group("tslearn")
HOURS = pd.date_range("2024-01-01", periods=24 * 90, freq="h", tz="UTC")


def plant(name, region, days=slice(None)):
    weather = np.repeat(np.random.default_rng(region).uniform(0.2, 1, 90), 24)
    weather = weather * np.random.default_rng(ord(name)).uniform(0.95, 1, len(HOURS))
    value = weather * np.sin((HOURS.hour - 6) / 12 * np.pi).to_numpy().clip(min=0)
    rows = pd.DataFrame({"site_id": name, "valid_at": HOURS, "value": value})
    return rows[np.isin(np.arange(len(HOURS)) // 24, np.arange(90)[days])]


def labels(*plants, **settings):
    return cluster_sites(pd.concat(plants), ClusterSettings(**settings)).labels


def test_the_automatic_cut_finds_weather_regions_despite_different_periods():
    fleet = [plant("a", 1), plant("b", 2, slice(60)), plant("c", 1, slice(40, None)), plant("d", 2)]
    assert labels(*fleet) == {"a": 1, "b": 2, "c": 1, "d": 2}
    assert set(labels(*fleet, count=1).values()) == {1}
    assert len(set(labels(*fleet, distance=1e-9).values())) == 4


def test_plants_without_structure_stay_together():
    assert set(labels(*(plant(name, 1) for name in "abcde")).values()) == {1}


def test_one_plant_and_plants_that_never_overlap():
    assert labels(plant("a", 1)) == {"a": 1}
    assert labels(plant("a", 1, slice(30)), plant("b", 2, slice(50, None))) == {"a": 1, "b": 1}
