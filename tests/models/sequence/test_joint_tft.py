from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from solar_pipeline.config.intraday import IntradaySettings
from solar_pipeline.forecasting.fitting import fit_model, forecast_with
from solar_pipeline.forecasting.parts import plan_parts
from solar_pipeline.schema.samples import prediction_rows
from solar_pipeline.solar.grid import HOUR
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.tasks.folds import Fold
from tests.plants import project_of, samples_of, simulate

TASK = load_task(project_of(5), "day_ahead")
CLUSTERS = {"plant.0": 1, "plant.1": 1, "plant.2": 2, "plant.3": 2}  # plant.4 joins later
FOLD = Fold("test", date(2024, 4, 20), date(2024, 4, 29))


def fitted(task, train, clusters):
    [part] = plan_parts(task, ["tft_joint"], train, clusters)
    model, result = fit_model(part.fit(task, train, train[:0]))
    assert result.error is None
    return model


def median_of(model, rows, site_id):
    return forecast_with(model, rows)[rows["site_id"] == site_id, 1]


def error(model, rows, site_id):
    own = rows[rows["site_id"] == site_id]
    return (own["actual"] - median_of(model, rows, site_id))[own["is_scored"]].abs().mean()


def darkened(rows, site_id):
    return rows.assign(clearness=rows["clearness"].mask(rows["site_id"] == site_id, 0))


@pytest.fixture(scope="module")
def periods():
    train, test = FOLD.split(samples_of(simulate(TASK.project)))
    return train[train["site_id"].isin(CLUSTERS)], test.reset_index(drop=True)


@pytest.fixture(scope="module")
def model(periods):
    return fitted(TASK, periods[0], CLUSTERS)


def test_a_plant_reads_its_cluster_and_no_other(model, periods):
    test = periods[1]
    usual = median_of(model, test, "plant.0")
    assert not np.allclose(usual, median_of(model, darkened(test, "plant.1"), "plant.0"))
    for other in ("plant.2", "plant.4"):
        np.testing.assert_array_equal(usual, median_of(model, darkened(test, other), "plant.0"))


def test_it_does_not_read_a_plant_that_is_issued_later(model, periods):
    test = periods[1]
    later = test.assign(issued_at=test["issued_at"] + (test["site_id"] == "plant.1") * HOUR)
    np.testing.assert_array_equal(
        median_of(model, later, "plant.0"), median_of(model, darkened(later, "plant.1"), "plant.0")
    )


def test_plants_may_join_leave_and_have_gaps(model, periods):
    test = periods[1]
    usual, is_mate = error(model, test, "plant.0"), test["site_id"] == "plant.1"
    for rows in (test[~is_mate], test[~is_mate | (test["valid_at"].dt.hour % 3 > 0)]):
        assert error(model, rows, "plant.0") < 1.3 * usual
    assert error(model, test, "plant.4") < 1.3 * usual
    joined = median_of(model, test, "plant.4")
    assert not np.allclose(joined, median_of(model, darkened(test, "plant.0"), "plant.4"))


def test_it_serves_on_when_a_plant_is_removed_from_the_project(model, periods, tmp_path):
    model.save(tmp_path)
    sites = tuple(site for site in TASK.project.sites if site.id != "plant.1")
    task = load_task(TASK.project.model_copy(update={"sites": sites}), "day_ahead")
    loaded = task.models["tft_joint"].build(task.model_context("tft_joint", 0))
    loaded.load(tmp_path)
    rows = periods[1].query("site_id != 'plant.1'")
    np.testing.assert_array_equal(forecast_with(loaded, rows), forecast_with(model, rows))


def test_a_plant_with_a_useless_weather_forecast_learns_from_its_clusters():
    options = {"tft_joint": {"epochs": 30}}
    task = load_task(project_of(2, options=options), "day_ahead")
    inputs = simulate(task.project)
    made, weather = inputs.generation, inputs.weather_forecast
    is_blind = (made["site_id"] == "plant.1").to_numpy()
    made.loc[is_blind, "measured_mw"] = made.loc[~is_blind, "measured_mw"].to_numpy()
    samples = samples_of(replace(inputs, generation=made, weather_forecast=weather))
    train, test = FOLD.split(samples.assign(regional_clearness=0.5))
    apart, together = (fitted(task, train, {"plant.0": 1, "plant.1": n}) for n in (2, 1))
    assert error(together, test, "plant.1") < 0.6 * error(apart, test, "plant.1")


def test_it_tells_which_plants_it_attends_to(model, periods):
    table = model.explain(prediction_rows(periods[1])).query("method == 'plants'")
    assert set(table["feature"]) == {*CLUSTERS, "plant.4"}
    assert table["value"].sum() == pytest.approx(1)


def test_it_serves_intraday(tmp_path):
    project = project_of(2).model_copy(update={"intraday": IntradaySettings(models=["tft_joint"])})
    task, inputs = load_task(project, "intraday"), simulate(project)
    prompt = dict.fromkeys(("available_at", "settled_at"), inputs.generation["valid_at"] + HOUR)
    inputs = replace(inputs, generation=inputs.generation.assign(**prompt))
    train, test = FOLD.split(task.past_samples(inputs, task.weather_bases()[0]))
    model = fitted(task, train, None)
    persistence = task.models["smart_persistence"].build(task.model_context("last_value", 0))
    assert error(model, test, "plant.0") < error(persistence, test, "plant.0")

    model.save(tmp_path)
    loaded = task.models["tft_joint"].build(task.model_context("tft_joint", 0))
    loaded.load(tmp_path)
    noon = test[test["issued_at"] == pd.Timestamp("2024-04-25 14:00", tz="UTC")]
    usual = median_of(loaded, noon, "plant.0")
    whole = pd.Series(forecast_with(model, test)[:, 1], test.index)
    np.testing.assert_allclose(usual, whole[noon.index[:3]], rtol=1e-3)
    clouded = noon.assign(index_1h=noon["index_1h"].mask(noon["site_id"] == "plant.1", 0))
    assert not np.allclose(usual, median_of(loaded, clouded, "plant.0"))
