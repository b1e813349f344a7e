import json
from dataclasses import replace
from datetime import date
from unittest.mock import Mock

import pandas as pd
import pytest

from solar_pipeline.backtest.walk_forward import backtest
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.member_log import log_backtest, log_rows
from solar_pipeline.lake.partitions import read_partitions, write_partition
from solar_pipeline.models.plant.physical import Physical
from solar_pipeline.models.plant.quantile_trees import QuantileTrees
from solar_pipeline.service.contest import is_clearly_worse
from solar_pipeline.service.promotion import release, roll_back
from solar_pipeline.service.registry import read_registry, version_folder
from solar_pipeline.service.registry_tables import version_rows
from solar_pipeline.tables.graph import project_graph
from solar_pipeline.tables.live import lacks_champion
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold
from tests import builders
from tests.stages import challenge, issue, past_samples, retrain

APRIL_10, APRIL_12 = (pd.Timestamp(f"2024-04-{day} 16:00", tz="UTC") for day in (10, 12))
DAY = pd.Timedelta(days=1)
PAIR = ("physical", "lightgbm", "ensemble")


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Plants with a steady, tilted day, on which one boosting step is clearly worse than many."""
    monkeypatch.setattr(QuantileTrees, "leans_on_usual_days", False)  # which would hide that
    power = builders.simulate()["power"]
    power["mw"] = power.groupby(["site", power["time"].dt.hour])["mw"].transform("median")
    power["mw"] *= 1 - 0.5 * (power["time"].dt.dayofyear % 2)
    return builders.project_without_weather(tmp_path, power=power)


def task(project, trees, **changes):
    options = {"lightgbm": {"trees": trees, "min_leaf_rows": 5, "learning_rate": 0.1}}
    settings = project.day_ahead.model_copy(update={"options": options, **changes})
    return load_task(project.model_copy(update={"day_ahead": settings}), "day_ahead")


def operating(project, **changes):
    return project.model_copy(update={"operations": project.operations.model_copy(update=changes)})


def reasons(task, at):
    rows = issue(task, at)["forecasts"]
    return set(rows.loc[rows["p90"] > 0, "fallback_reason"].fillna("none"))


def diverging(*_):
    raise ValueError("diverged")


def champions(project):
    return read_registry(project, "day_ahead").champions


def test_a_better_challenger_is_promoted_and_can_be_rolled_back(project):
    weak, strong = retrain(task(project, 1), APRIL_10), retrain(task(project, 60), APRIL_12)
    assert (weak.decision, strong.decision) == ("first", "promoted")
    assert strong.compared_with == weak.version
    assert strong.holdout_error < strong.champion_error
    assert roll_back(task(project, 60)) == weak
    assert set(issue(task(project, 60), APRIL_12)["forecasts"]["model_version"]) == {weak.version}
    with pytest.raises(UserError, match="no earlier champion"):
        roll_back(task(project, 60))
    assert roll_back(task(project, 60), strong.version) == strong


def test_a_worse_challenger_is_recorded_but_not_promoted(project):
    strong, weak = retrain(task(project, 60), APRIL_10), retrain(task(project, 1), APRIL_12)
    assert weak.decision == "rejected"
    assert weak.holdout_error > weak.champion_error
    assert champions(project) == [strong.version]
    assert not version_folder(project, "day_ahead", weak.version).exists()


def test_the_same_data_and_settings_are_trained_on_once(project):
    first = retrain(task(project, 1), APRIL_10)
    assert retrain(task(project, 1), APRIL_10 + pd.Timedelta(minutes=5)) == first
    assert first.holdout_start < APRIL_10 - pd.Timedelta(days=7)


def test_the_champion_is_refitted_on_the_days_that_it_was_judged_on(project, monkeypatch):
    newest, fit = [], QuantileTrees.fit

    def watched(model, samples):
        newest.append(samples.dropna(subset="actual")["valid_at"].max())
        fit(model, samples)

    monkeypatch.setattr(QuantileTrees, "fit", watched)
    version = retrain(task(project, 1), APRIL_10)
    assert newest[0] < version.holdout_start
    assert newest[1] == pd.Timestamp("2024-04-10 02:00Z")  # the end of the last whole day
    assert version.data_cutoff_at == APRIL_10


def test_a_past_issue_never_uses_a_later_champion(project):
    later = retrain(task(project, 1), APRIL_12)
    [used] = set(issue(task(project, 1), APRIL_10)["forecasts"]["model_version"])
    replay = read_registry(project, "day_ahead").versions[used]
    assert (replay.decision, replay.trained_as_of) == ("replay", APRIL_10)
    assert champions(project) == [later.version]


def test_a_champion_for_another_target_is_not_a_rival(project):
    former, other = retrain(task(project, 60), APRIL_10), task(project, 1, target="available")
    assert retrain(other, APRIL_12).decision == "new_problem"
    with pytest.raises(UserError, match="was trained with other settings"):
        roll_back(other, former.version)


def test_a_first_version_that_the_backtest_judged_can_be_beaten_on_the_same_days(project):
    weak, folds = task(project, 1), [Fold("test", date(2024, 3, 27), date(2024, 4, 14))]
    replay = backtest(weak, past_samples(weak), folds, "none")
    log_backtest(weak, log_rows(weak, replay.raw, replay.final))
    first, strong = retrain(weak, APRIL_12), retrain(task(project, 60), APRIL_12)
    assert (first.holdout_parts, strong.decision) == ([], "promoted")
    assert strong.holdout_rows == first.holdout_rows > 0
    assert strong.champion_error == first.holdout_error


@pytest.mark.parametrize(
    ("excess", "is_worse"),
    [
        ([0.01] * 8, False),  # steady, but slight
        ([0.05] * 8, True),
        ([0.3, -0.2] * 4, False),  # as much, but it could be chance
        ([0.8, -0.4] * 4, True),  # too much to give it the benefit of the doubt
        ([-0.5] * 8, False),
        ([0.05], True),
    ],
)
def test_only_a_clearly_worse_challenger_loses(excess, is_worse):
    rivals = pd.Series(1.0, range(len(excess)))
    assert is_clearly_worse(rivals + excess, rivals) is is_worse


def test_a_rollback_holds_until_it_is_released_and_keeps_the_history(project):
    weak, strong = retrain(task(project, 1), APRIL_10), retrain(task(project, 60), APRIL_12)
    roll_back(task(project, 60))
    retrain(task(project, 60), APRIL_12 + DAY)
    assert champions(project) == [weak.version, strong.version, weak.version]
    assert list(version_rows(project)["is_held"]) == [True, False]
    assert release(task(project, 60))
    assert not release(task(project, 60))
    assert champions(project)[-1] == weak.version
    assert retrain(task(project, 60), APRIL_12 + DAY).decision == "promoted"


def test_a_failed_version_is_recorded_and_tried_again(project, monkeypatch):
    first = retrain(task(project, 1), APRIL_10)
    with monkeypatch.context() as patch:
        patch.setattr(QuantileTrees, "fit", diverging)
        failed = retrain(task(project, 1), APRIL_12)
    assert (failed.decision, champions(project)) == ("failed", [first.version])
    assert "diverged" in version_rows(project)["error"].iloc[-1]
    assert not version_folder(project, "day_ahead", failed.version).exists()
    assert retrain(task(project, 1), APRIL_12).decision == "promoted"


def test_a_challenger_that_lost_a_member_waits_and_a_champion_without_one_says_so(
    project, monkeypatch
):
    pair = task(project, 30, models=PAIR)
    retrain(pair, APRIL_10)
    monkeypatch.setattr(Physical, "fit", diverging)
    assert retrain(pair, APRIL_12).decision == "rejected"
    assert reasons(pair, APRIL_12) == {"none"}

    impatient = task(operating(project, max_champion_age=DAY), 30, models=PAIR)
    assert reasons(impatient, APRIL_12) == {"model_stale"}
    assert retrain(impatient, APRIL_12).decision == "promoted"
    assert reasons(impatient, APRIL_12) == {"member_missing"}


def test_weights_that_changed_on_disk_are_not_used_and_are_replaced(project):
    pair = task(project, 30, models=PAIR)
    first = retrain(pair, APRIL_10)
    path = version_folder(project, "day_ahead", first.version) / "physical-seed0" / "plants.json"
    path.write_text(path.read_text().replace('"gain": 0.', '"gain": 9.'))  # it would still load
    assert reasons(pair, APRIL_10) == {"member_missing"}
    assert retrain(pair, APRIL_10).decision == "promoted"
    assert reasons(pair, APRIL_10) == {"none"}


def test_a_dropped_member_stops_serving_at_once_and_its_champion_goes(project):
    retrain(task(project, 60, models=PAIR), APRIL_10)
    smaller = task(project, 1, models=("lightgbm", "ensemble"))
    issue(smaller, APRIL_10)
    logged = read_partitions(project, "member_forecasts", "*/*/live/*")
    assert set(logged["model"]) == {"lightgbm", "ensemble"}
    challenger = retrain(smaller, APRIL_12)
    assert challenger.holdout_loss > 1.1 * challenger.champion_loss
    assert challenger.decision == "promoted"


def test_a_champion_from_a_forecast_on_old_data_can_still_be_challenged(project, monkeypatch):
    monkeypatch.setattr("solar_pipeline.clock.now", lambda: APRIL_12 + 20 * DAY)
    issue(task(project, 1), APRIL_12 + 19 * DAY)
    challenger = challenge(task(project, 60), APRIL_12)
    assert (challenger.decision, champions(project)[-1]) == ("promoted", challenger.version)


def test_old_weights_are_pruned_and_the_last_champions_kept(project, monkeypatch):
    monkeypatch.setattr("solar_pipeline.service.pruning._ALWAYS_KEPT", 2)
    tidy = task(operating(project, keep_models=DAY, catch_up_days=0), 1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(QuantileTrees, "save", Mock(side_effect=KeyboardInterrupt))
        retrain(tidy, APRIL_10 - 7 * DAY)
    [left_by_a_kill] = version_folder(project, "day_ahead", "").glob("2024*")
    issue(tidy, APRIL_10 - 6 * DAY)
    names = [champions(project)[0], *(retrain(tidy, at).version for at in (APRIL_10, APRIL_12))]
    assert champions(project) == names
    assert {path.name for path in left_by_a_kill.parent.glob("2024*")} == set(names[1:])
    assert len(read_partitions(project, "forecasts")) == 48
    with pytest.raises(UserError, match="keep_models"):
        roll_back(tidy, names[0])


def test_a_lost_or_old_registry_costs_no_weights(project):
    first = retrain(task(project, 1), APRIL_10)
    path = version_folder(project, "day_ahead", "registry.json")
    backup = path.read_bytes()
    second = retrain(task(project, 60), APRIL_12)
    path.write_bytes(backup[:50])
    with pytest.raises(UserError, match=r"registry\.json is damaged"):
        retrain(task(project, 2), APRIL_12)
    path.unlink()
    with pytest.raises(UserError, match=r"registry\.json is missing"):
        retrain(task(project, 2), APRIL_12)
    path.write_bytes(backup)
    retrain(task(project, 2), APRIL_12)
    assert all(version_folder(project, "day_ahead", v.version).is_dir() for v in (first, second))


def test_a_champion_of_an_earlier_design_gives_way_before_the_next_issue(project):
    before = task(project, 5)
    old = retrain(before, APRIL_10)
    after = task(project, 5)
    after.models = {**after.models, "lightgbm": replace(after.models["lightgbm"], design=2)}
    assert lacks_champion(after, APRIL_12)
    assert not lacks_champion(before, APRIL_12)
    new = retrain(after, APRIL_12)
    assert champions(project) == [old.version, new.version]
    assert not lacks_champion(after, APRIL_12)
    with pytest.raises(UserError, match="earlier design"):
        roll_back(after, old.version)


@pytest.mark.parametrize(("available_at", "is_read"), [(APRIL_10, True), (APRIL_12, False)])
def test_the_joint_network_gets_the_stored_clusters_only_if_they_were_known(
    project, available_at, is_read
):
    stored = {site.id: 7 + number for number, site in enumerate(project.plants)}
    rows = pd.DataFrame(stored.items(), columns=["site_id", "cluster_id"])
    write_partition(project, "site_clusters", rows.assign(available_at=available_at))
    joint = task(project, 1, models=("tft_joint",), options={"tft_joint": {"max_steps": 1}})
    version = retrain(joint, APRIL_10)
    folder = version_folder(project, "day_ahead", version.version) / "tft_joint-seed0"
    assert (json.loads((folder / "model.json").read_text())["clusters"] == stored) is is_read
    assert "site_clusters" in project_graph(joint.project)["day_ahead_model"].inputs
    assert "site_clusters" not in project_graph(project)["day_ahead_model"].inputs
