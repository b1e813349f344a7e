import importlib.util
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

from solar_pipeline.errors import UserError
from solar_pipeline.features.sky.frames import FRAMES, attach_frames, has_frames
from solar_pipeline.forecasting.fitting import forecast_with
from solar_pipeline.models.sky import backbones
from solar_pipeline.models.sky.networks import ImageBranch
from solar_pipeline.schema.samples import training_rows
from solar_pipeline.sources.sky.ingestion import ingest_frames
from solar_pipeline.tasks.irradiance.task import NowcastTask
from tests.sky_builders import ALWAYS, jpeg, simulated_inputs

needs_extra = pytest.mark.skipif(
    importlib.util.find_spec("transformers") is None, reason="needs the sky extra"
)
TINY = {"backbone": "resnet-mini", "size_px": 32, "max_steps": 2, "batch_size": 16, "max_rows": 100}
NOWCAST = {"options": {"lstm": {"max_steps": 3}}}


class Bench:
    """A simulated station, split before its last days."""

    def __init__(self, folder, days, test_days):
        inputs = simulated_inputs(folder, days, NOWCAST)
        self.project, self.task = inputs.project, NowcastTask(inputs.project)
        samples = self.task.past_samples(inputs, "none")
        is_test = samples["target_day"].rank(method="dense") > days - test_days
        self.train, self.test = training_rows(samples[~is_test]), samples[is_test]

    def build(self, name, **options):
        context = self.task.model_context(name, 0)
        usual = TINY if name in ("sky_cnn", "sky_hybrid") else context.options
        return self.task.models[name].build(replace(context, options=usual | options))

    def fitted(self, name, **options):
        model = self.build(name, **options)
        model.fit(self.train)
        return model

    def forecast(self, name, **options):
        return forecast_with(self.fitted(name, **options), self.test)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("sky"), days=3, test_days=1)


@pytest.fixture(scope="module")
def saved(bench):
    """A backbone saved as the folder `weights` of the project."""
    backbone = backbones.random_backbone(backbones.BACKBONES["resnet-mini"])
    backbone.model.save_pretrained(bench.project.resolve("weights"))
    return backbone


def same_weights(first, second):
    pairs = zip(first.state_dict().values(), second.state_dict().values(), strict=True)
    return all(torch.equal(*pair) for pair in pairs)


def test_the_base_install_imports_no_transformers():
    modules = "solar_pipeline.tasks.irradiance.task, solar_pipeline.models.sky.cloud_trees"
    code = f"import sys, {modules}; sys.exit('transformers' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("name", ["sky_cnn", "sky_hybrid"])
def test_without_the_extra_it_says_what_to_install(bench, name, monkeypatch):
    monkeypatch.setitem(sys.modules, "transformers", None)
    with pytest.raises(UserError, match=r"pip install 'solar-pipeline\[sky\]'"):
        bench.build(name)


def test_a_sky_model_needs_a_camera(bench):
    task = NowcastTask(bench.project.model_copy(update={"sources": ()}))
    with pytest.raises(UserError, match="need a camera"):
        task.models["sky_boosting"].build(task.model_context("sky_boosting", 0))


def test_cloud_features_beat_the_sensors_and_survive_a_dead_camera(tmp_path):
    bench = Bench(tmp_path, days=16, test_days=4)
    options = {"params": {"n_estimators": 60, "learning_rate": 0.15, "min_child_samples": 30}}
    bench.fitted("sky_boosting", **options).save(tmp_path)
    model = bench.build("sky_boosting", **options)
    model.load(tmp_path)
    sensors, camera, dead = (
        (bench.test["actual"] - forecast[:, 1]).abs().mean()
        for forecast in (
            bench.forecast("gradient_boosting", **options),
            forecast_with(model, bench.test),
            forecast_with(model, bench.test.assign(**{FRAMES: 0})),
        )
    )
    assert camera < 0.8 * sensors
    assert camera < dead < 1.2 * sensors


@needs_extra
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("sky_cnn", {"difference": True, "frames": 2, "target": "ghi"}),
        ("sky_hybrid", {"import_lstm": False, "train_lstm": True, "dense": 0}),
        ("sky_hybrid", {"import_cnn": True, "target": "persistence_residual"}),
        ("sky_hybrid", {"import_lstm": False, "weights": "weights", "difference": True}),
    ],
)
def test_a_saved_model_forecasts_alike_and_falls_back_to_the_lstm(
    bench, saved, tmp_path, name, options
):
    model = bench.fitted(name, **options)
    forecast, sensors = forecast_with(model, bench.test), bench.forecast("lstm")
    seen = has_frames(bench.test)
    assert seen.any() and not seen.all()
    assert np.isfinite(forecast).all()
    np.testing.assert_array_equal(forecast[~seen], sensors[~seen])
    assert (forecast[seen] != sensors[seen]).any(axis=1).all()
    model.save(tmp_path)
    loaded = bench.build(name, **options)
    loaded.load(tmp_path)
    np.testing.assert_allclose(forecast_with(loaded, bench.test), forecast, atol=0.01)


@needs_extra
def test_without_training_frames_the_sensors_forecast(bench, caplog):
    model = bench.build("sky_hybrid")
    model.fit(bench.train.assign(**{FRAMES: 0}))
    assert "the sensors forecast alone" in caplog.text
    np.testing.assert_array_equal(forecast_with(model, bench.test), bench.forecast("lstm"))


@needs_extra
def test_later_frames_change_no_earlier_forecast(tmp_path):
    bench = Bench(tmp_path, days=3, test_days=1)
    models = [bench.fitted("sky_hybrid", frames=2), bench.fitted("sky_boosting")]
    before = [forecast_with(model, bench.test) for model in models]
    cut = bench.test["issued_at"].iloc[60]
    for path in (tmp_path / "frames").rglob("*.jpg"):
        if pd.to_datetime(path.stem, format="%Y%m%d_%H%M%S", utc=True) > cut:
            path.write_bytes(jpeg(255))
    ingest_frames(bench.project, ALWAYS)
    test = attach_frames(bench.project, bench.test)
    after = [forecast_with(model, test) for model in models]
    for old, new in zip(before, after, strict=True):
        np.testing.assert_allclose(new[:61], old[:61], atol=0.01)
    assert np.abs(after[0] - before[0]).max() > 0.1


@needs_extra
def test_random_weights_are_announced_and_seeded(bench, caplog):
    np.testing.assert_array_equal(bench.forecast("sky_cnn"), bench.forecast("sky_cnn"))
    assert "starts from random weights" in caplog.text


@needs_extra
def test_pretrained_weights_stay_frozen_and_embed_each_frame_once(
    bench, saved, monkeypatch, caplog
):
    embedded, forward = [], ImageBranch.forward

    def spy(branch, pixels):
        embedded.extend(frame.numpy().tobytes() for frame in pixels)
        return forward(branch, pixels)

    monkeypatch.setattr(ImageBranch, "forward", spy)
    for _ in range(2):
        model = bench.fitted("sky_hybrid", weights="weights", crop="none", frames=3, max_steps=20)
    assert len(set(embedded)) == len(embedded) > 50
    assert same_weights(model._image.backbone, saved)
    assert "random weights" not in caplog.text
    tuned = bench.fitted("sky_hybrid", weights="weights", train_cnn=True)
    assert not same_weights(tuned._image.backbone, saved)


@needs_extra
def test_hub_weights_load_from_the_hubs_cache(bench, saved, tmp_path, monkeypatch):
    from huggingface_hub import constants

    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
    repository, commit = tmp_path / "models--local--sky", "0" * 40
    saved.model.save_pretrained(repository / "snapshots" / commit)
    (repository / "refs").mkdir()
    (repository / "refs" / "main").write_text(commit)
    assert same_weights(backbones.pretrained_backbone(bench.project, "hub:local/sky"), saved)
    assert constants.HF_HUB_DISABLE_TELEMETRY
    with pytest.raises(UserError, match="'local/absent' could not be had"):
        backbones.pretrained_backbone(bench.project, "hub:local/absent")


@needs_extra
def test_a_classifiers_weights_load_and_damaged_ones_are_explained(bench, saved, tmp_path):
    from transformers import ResNetForImageClassification

    with pytest.raises(UserError, match=r"no readable config\.json"):
        backbones.pretrained_backbone(bench.project, str(tmp_path))
    classifier = ResNetForImageClassification(saved.model.config)
    classifier.save_pretrained(tmp_path)
    loaded = backbones.pretrained_backbone(bench.project, str(tmp_path))
    assert same_weights(loaded.model, classifier.resnet)
    (tmp_path / "model.safetensors").write_bytes(b"cut short")
    with pytest.raises(UserError, match="cannot be used"):
        backbones.pretrained_backbone(bench.project, str(tmp_path))


@needs_extra
@pytest.mark.parametrize(
    ("name", "millions", "size"),
    [
        ("resnet-18", 11.2, 512),
        ("resnet-34", 21.3, 512),
        ("resnet-50", 23.5, 2048),
        ("efficientnet-b0", 4.0, 1280),
        ("mobilenet-v2", 2.2, 1280),
    ],
)
def test_named_backbones_have_their_published_sizes(name, millions, size):
    backbone = backbones.random_backbone(backbones.BACKBONES[name])
    assert round(sum(weights.numel() for weights in backbone.parameters()) / 1e6, 1) == millions
    assert backbone(torch.rand(2, 3, 32, 32)).shape == (2, size)


def test_a_forecast_without_frames_is_marked_for_the_image_models_only(bench):
    rows = bench.test[bench.test["is_daylight"]]
    rows = rows.assign(**{FRAMES: np.arange(len(rows)) % 2})
    reasons = bench.task.missing_inputs(rows, ["lstm", "sky_boosting"])
    assert list(reasons == "frames_missing") == list(rows[FRAMES] == 0)
    assert bench.task.missing_inputs(rows, ["lstm"]).isna().all()
