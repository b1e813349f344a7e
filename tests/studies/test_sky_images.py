from dataclasses import replace

import pytest

from solar_pipeline.errors import UserError
from solar_pipeline.models.sky.options import CnnOptions, HybridOptions
from solar_pipeline.studies import sky_images
from tests.sky_builders import camera_project, simulated_inputs

pytest.importorskip("transformers", reason="needs the sky extra")

TINY = {"backbone": "resnet-mini", "size_px": 32, "max_steps": 1, "batch_size": 16, "max_rows": 100}
TREES = {"params": {"n_estimators": 5}}
OPTIONS = {
    "lstm": {"max_steps": 2},
    "sky_cnn": TINY,
    "sky_hybrid": TINY,
    "gradient_boosting": TREES,
    "sky_boosting": TREES,
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return simulated_inputs(tmp_path_factory.mktemp("study"), 10, {"options": OPTIONS})


def test_models_are_compared_on_the_same_rows_and_variants_before_them(
    inputs, tmp_path, monkeypatch
):
    monkeypatch.setattr(sky_images, "_VARIANTS", {"sky_cnn": [{"frames": 2}], "sky_hybrid": []})
    result = sky_images.run(inputs, "paper", tmp_path)
    scores, tests, variants = (result.tables[n] for n in ("scores", "significance", "variants"))
    assert set(scores["inputs"]) == {"sensors", "images", "both"}
    # Of a day's 120 issues, 11 lack frames and 15 a measured target.
    assert set(scores["n"]) == {3 * 94}
    assert set(variants["n"]) == {2 * 94}
    assert variants["model"].tolist() == ["smart_persistence", "sky_cnn frames=2"]
    mae = scores.set_index("model")["mae_wm2"]
    expected = mae[tests["model"]].to_numpy() - mae[tests["against"]].to_numpy()
    assert tests["difference"].to_numpy() == pytest.approx(expected)
    assert tests["p_value"].between(0, 1).all()
    assert any("random weights" in note for note in result.notes)


def test_every_variant_has_valid_options():
    for name, options in (("sky_cnn", CnnOptions), ("sky_hybrid", HybridOptions)):
        for change in sky_images._VARIANTS[name]:
            parsed = options.model_validate(sky_images._NETWORK_OPTIONS["paper"] | change)
            assert parsed.model_dump(include=change.keys()) == change


def test_a_camera_without_frames_is_explained(inputs, tmp_path):
    with pytest.raises(UserError, match="0 training rows and 0 test rows have sky frames"):
        sky_images.run(replace(inputs, project=camera_project(tmp_path)), "quick", tmp_path)
