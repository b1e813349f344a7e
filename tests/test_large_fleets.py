import numpy as np
import pandas as pd
import pytest

from solar_pipeline.cleaning.clustering import cluster_sites
from solar_pipeline.cleaning.store import load_inputs
from solar_pipeline.config.day_ahead import ClusterSettings
from solar_pipeline.forecasting.sample_store import issue_samples
from solar_pipeline.lake.batches import site_batches
from solar_pipeline.lake.monthly import replace_from
from solar_pipeline.lake.watermark import BEGINNING
from solar_pipeline.models.networks.training import steps_and_batch
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.turns import is_read
from solar_pipeline.templates.demo import demo_plants
from tests import builders, fleets
from tests.fleets import utc
from tests.stages import known_samples, past_samples


def test_batches_hold_every_site_once_and_keep_regions_apart(tmp_path):
    project = fleets.project_of(tmp_path).model_copy(update={"sites": tuple(demo_plants(256))})
    batches = site_batches(project).values()
    assert sorted(s for batch in batches for s in batch) == sorted(s.id for s in project.sites)
    assert [(len(batch), len({s[:5] for s in batch})) for batch in batches] == [(64, 1)] * 4


def test_samples_built_in_batches_and_thinned_are_those_of_the_whole_fleet(tmp_path, monkeypatch):
    monkeypatch.setattr("solar_pipeline.lake.batches._BATCH_SITES", 1)
    project = fleets.project_of(tmp_path, day_ahead={"max_training_rows": 1000})
    tables = builders.cleaned(project, *vars(fleets.simulate(project)).values())
    for batch, site_ids in site_batches(project).items():
        for name, rows in tables.items():
            replace_from(project, name, batch, rows, pd.Series(BEGINNING, site_ids))
    task, inputs, now = load_task(project, "day_ahead"), load_inputs(project), utc("2024-04-04")
    whole = task.past_samples(inputs, "forecast")
    pd.testing.assert_frame_equal(past_samples(task), whole)
    expected = task.issue_samples(inputs, "forecast", now)
    pd.testing.assert_frame_equal(issue_samples(task, now), expected)

    thinned = known_samples(task, now, (now.date(), now.date()))
    assert 400 < len(thinned) < 1000
    assert len(thinned.merge(whole)) == len(thinned)
    assert thinned.groupby(["site_id", "target_day"]).size().min() >= 23


def test_successive_days_read_every_plant_day_once():
    days = pd.date_range("2024", periods=100)
    rows = pd.DataFrame({"site_id": np.repeat(list("abcdef"), 100), "target_day": np.tile(days, 6)})
    turns = np.array([is_read(rows, len(rows), 130, day) for day in days[-5:]])
    assert (turns.sum(axis=0) == 1).all()
    assert turns.sum(axis=1).min() > 90


@pytest.mark.parametrize(
    ("count", "limit", "expected"),
    [
        (5000, None, (1000, 32)),
        (64_000, None, (1000, 64)),
        (512_000, None, (2000, 256)),
        (512_000, 10, (10, 32)),
    ],
)
def test_a_network_reads_all_its_examples_unless_told_not_to(count, limit, expected):
    assert steps_and_batch(count, 32, 1000, limit) == expected


def test_plants_that_are_not_compared_in_pairs_join_their_region():
    random, days = np.random.default_rng(0), pd.date_range("2024", periods=60, tz="UTC")
    regions = random.uniform(0.1, 0.9, (3, len(days)))
    series = pd.concat(
        pd.DataFrame({"site_id": f"{number:03}", "valid_at": days})
        .assign(value=regions[number % 3] + random.normal(0, 0.03, len(days)))
        .sample(frac=0.9, random_state=number)
        for number in range(150)
    )
    found = cluster_sites(series, ClusterSettings())
    assert found.distances.shape == (60, 60)
    labels = pd.Series(found.labels)
    regions_of = {(label, int(site_id) % 3) for site_id, label in labels.items()}
    assert len(regions_of) == labels.nunique()
    assert labels.value_counts().between(12, 13).all()
