import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from solar_pipeline.api import open_project
from solar_pipeline.cleaning.cluster_tables import SITE_CLUSTERS
from solar_pipeline.cleaning.clustering import cluster_sites
from solar_pipeline.config.day_ahead import ClusterSettings
from tests.stages import run_job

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


def test_one_odd_plant_does_not_decide_the_cut():
    odd = plant("z", 9)
    odd["value"] *= 40 * (odd["valid_at"].dt.day < 9)
    found = labels(odd, *(plant(name, 1) for name in "abc"), *(plant(name, 2) for name in "def"))
    assert found["a"] == found["b"] == found["c"] != found["d"] == found["e"] == found["f"]


def test_plants_group_by_their_weather_and_not_by_their_level():
    fleet = [plant(name, 1 + number % 2) for number, name in enumerate("abcdef")]
    for small in fleet[:2]:
        small["value"] *= 0.2
    assert labels(*fleet) == dict(zip("abcdef", [1, 2] * 3, strict=True))


@pytest.mark.parametrize("value", [None, 0.5, np.nan])
def test_no_cluster_is_too_large_to_train_even_where_all_plants_are_alike(value):
    fleet = pd.concat(plant(chr(100 + number), 1) for number in range(40))
    found = labels(fleet if value is None else fleet.assign(value=value))
    assert len(found) == 40
    assert 2 <= pd.Series(found).value_counts().max() <= 16


@pytest.mark.slow
def test_the_real_fleets_clusters_follow_its_states(shared, tmp_path):
    pipeline = open_project(shared / "projects" / "ons-fleet.toml", tmp_path)
    run_job(pipeline.project, "prepare")
    found = SITE_CLUSTERS.compute(pipeline.inputs()).set_index("site_id")["cluster_id"]
    states = [pipeline.project.site(site_id).ons_ids[0][:2] for site_id in found.index]
    assert found.value_counts().max() <= len(found) / 3
    assert adjusted_rand_score(states, found) >= 0.3
