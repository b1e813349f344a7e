"""Convolutional backbones from `transformers`: the only module that needs the `sky` extra."""

import importlib.util
import json
import os
from pathlib import Path
from types import ModuleType
from typing import Any

from torch import Tensor, nn

from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.errors import UserError

HUB_PREFIX = "hub:"
_BASIC = {"model_type": "resnet", "layer_type": "basic", "hidden_sizes": [64, 128, 256, 512]}
BACKBONES: dict[str, dict[str, Any]] = {
    "resnet-18": _BASIC | {"depths": [2, 2, 2, 2]},
    "resnet-34": _BASIC | {"depths": [3, 4, 6, 3]},
    "resnet-50": {"model_type": "resnet"},
    "resnet-mini": _BASIC
    | {"depths": [1, 1, 1], "hidden_sizes": [16, 32, 64], "embedding_size": 16},
    "efficientnet-b0": {
        "model_type": "efficientnet",
        "width_coefficient": 1.0,
        "depth_coefficient": 1.0,
        "hidden_dim": 1280,
        "batch_norm_momentum": 0.1,  # the library's 0.99 is meant in TensorFlow's opposite sense
    },
    "mobilenet-v2": {"model_type": "mobilenet_v2"},
}
_CONVOLUTIONAL = ("resnet", "efficientnet", "mobilenet_v1", "mobilenet_v2", "convnext", "regnet")


class Backbone(nn.Module):
    """Images (rows, 3, side, side) to embeddings (rows, size): the mean of the last feature map."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model

    def forward(self, images: Tensor) -> Tensor:
        return self.model(pixel_values=images).last_hidden_state.mean(dim=(2, 3))

    def architecture(self) -> dict[str, Any]:
        """What `random_backbone` needs to build one of this shape."""
        return json.loads(self.model.config.to_json_string())


def require_extra(project: ProjectSettings) -> None:
    """Say what to install, if it is missing."""
    if importlib.util.find_spec("transformers") is None:
        raise UserError(
            f"{project.origin}: sky_cnn and sky_hybrid need the `sky` extra. Install it with "
            "`pip install 'solar-pipeline[sky]'` (in a checkout: `pip install -e '.[sky]'`), "
            "or use sky_boosting, which does not need it"
        )


def random_backbone(architecture: dict[str, Any]) -> Backbone:
    """An untrained backbone, from an entry of `BACKBONES` or a `Backbone.architecture`."""
    library = _transformers()
    model = library.AutoModel.from_config(library.AutoConfig.for_model(**architecture))
    # The library starts some architectures so near zero that they do not train from scratch.
    for layer in model.modules():
        if isinstance(layer, nn.Conv2d | nn.BatchNorm2d):
            layer.reset_parameters()
    return Backbone(model.float())


def pretrained_backbone(project: ProjectSettings, weights: str) -> Backbone:
    """The model in a folder, or at "hub:owner/name". Its own files give its architecture."""
    library = _transformers()
    is_on_hub = weights.startswith(HUB_PREFIX)
    folder = _from_hub(project, weights) if is_on_hub else project.resolve(weights)
    _require_model(project, folder)
    try:
        model, report = library.AutoModel.from_pretrained(
            folder,
            local_files_only=True,
            use_safetensors=True,
            trust_remote_code=False,
            output_loading_info=True,
        )
    except Exception as error:  # the library and safetensors each have their own types
        raise _unusable(project, folder, str(error).partition("\n")[0]) from None
    if missing := [key for key in report["missing_keys"] if "num_batches_tracked" not in key]:
        raise _unusable(project, folder, f"it lacks the weights {min(missing)}")
    return Backbone(model.float())


def _transformers() -> ModuleType:
    os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
    import transformers
    from huggingface_hub import constants

    constants.HF_HUB_DISABLE_TELEMETRY = True  # another library may have imported it already
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    return transformers


def _from_hub(project: ProjectSettings, weights: str) -> Path:
    from huggingface_hub import snapshot_download

    name = weights.removeprefix(HUB_PREFIX)
    try:
        return Path(snapshot_download(name, allow_patterns=["config.json", "*.safetensors"]))
    except Exception as error:  # its HTTP client's errors share no base with its own
        raise UserError(
            f"{project.origin}: the weights {name!r} could not be had from the Hugging Face hub "
            f"({type(error).__name__}). Check the name and the network, set `weights` to a "
            "folder, or remove it to start from random weights"
        ) from None


def _require_model(project: ProjectSettings, folder: Path) -> None:
    try:
        kind = json.loads((folder / "config.json").read_bytes())["model_type"]
    except (OSError, ValueError, KeyError, TypeError):
        raise _unusable(project, folder, "it has no readable config.json") from None
    if kind not in _CONVOLUTIONAL:
        raise _unusable(project, folder, f"{kind!r} is not one of {', '.join(_CONVOLUTIONAL)}")
    if not any(folder.glob("*.safetensors")):
        raise _unusable(project, folder, "it has no .safetensors file")


def _unusable(project: ProjectSettings, folder: Path, cause: str) -> UserError:
    return UserError(
        f"{project.origin}: the weights in {folder} cannot be used: {cause}. Set `weights` to a "
        f'folder written by transformers\' save_pretrained, or to "{HUB_PREFIX}owner/name"'
    )
