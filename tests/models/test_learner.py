"""Any regressor serves any task."""

import subprocess
import sys

import numpy as np
import pytest

from solar_pipeline.forecasting.fitting import forecast_with
from solar_pipeline.models.forecaster import ModelContext
from solar_pipeline.models.irradiance.station_learner import StationLearner
from solar_pipeline.models.plant.share_learner import ShareLearner
from solar_pipeline.models.plant.telemetry_learner import TelemetryLearner
from solar_pipeline.models.regressors.boosted_trees import XgBoost
from solar_pipeline.models.regressors.recurrent import Recurrent
from solar_pipeline.models.regressors.trees import Forest
from solar_pipeline.schema.samples import training_rows
from solar_pipeline.tasks.irradiance.task import NowcastTask
from tests import plants, station_builders, telemetry


@pytest.fixture(scope="module", params=[ShareLearner, TelemetryLearner, StationLearner])
def task(request):
    if request.param is ShareLearner:
        inputs = plants.simulate(plants.project_of(), days=25)
        samples = plants.samples_of(inputs)
    elif request.param is TelemetryLearner:
        inputs = telemetry.simulate(days=20)
        samples = telemetry.samples_of(inputs)
    else:
        inputs = station_builders.station_inputs(days=6)
        samples = NowcastTask(inputs.project).past_samples(inputs, "none")
    is_test = samples["target_day"].rank(method="dense", ascending=False) <= 3
    test = samples[is_test & samples["is_scored"]]
    return request.param, ModelContext(inputs.project), training_rows(samples[~is_test]), test


@pytest.mark.parametrize(
    ("regressor", "loss", "params"),
    [
        (Forest, "l2", {"n_estimators": 10}),
        (XgBoost, "pinball", {"n_estimators": 20}),
        (Recurrent, "pinball", {"sequence": [[0], [-1], [1]], "batch_size": 32, "epochs": 4}),
    ],
)
def test_a_regressor_and_a_tasks_learner_make_a_model(task, regressor, loss, params, tmp_path):
    learner, context, train, test = task

    class Model(learner):
        regressor_type = regressor

        def _loss(self):
            return loss

        def _params(self, data):
            return params

    model, restored = Model(context), Model(context)
    model.fit(train)
    model.save(tmp_path)
    restored.load(tmp_path)
    forecast = forecast_with(model, test)
    np.testing.assert_array_equal(forecast_with(restored, test), forecast)
    assert np.abs(forecast[:, 1] - test["actual"]).mean() < 0.6 * test["actual"].std()
    assert (forecast[:, 2] > forecast[:, 0]).any() == (loss == "pinball")
    assert ("gain" in set(restored.explain(test)["method"])) == (regressor is not Recurrent)


def test_tree_models_import_no_torch():
    names = (
        "plant.quantile_trees",
        "sky.plant_trees",
        "sky.cloud_trees",
        "time_delay.grid_searched",
    )
    modules = ", ".join(f"solar_pipeline.models.{name}" for name in names)
    code = f"import sys, {modules}; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
