"""The keys of `[nowcast.options.sky_cnn]` and `[nowcast.options.sky_hybrid]`."""

from datetime import timedelta
from typing import Literal

from pydantic import Field, PositiveInt, field_validator

from solar_pipeline.config.base import Duration, Section
from solar_pipeline.models.irradiance.targets import Target
from solar_pipeline.models.sky.backbones import BACKBONES
from solar_pipeline.models.sky.images import Crop


class ImageOptions(Section):
    """What the two networks share."""

    backbone: str = "resnet-18"
    """Also `resnet-34`, `resnet-50`, `efficientnet-b0`, `mobilenet-v2`, and `resnet-mini` for a
    CPU. The paper's VGG-16 is not in `transformers`."""
    weights: str | None = None
    """A folder from `save_pretrained`, or `"hub:owner/name"`, in place of `backbone`: safetensors
    of a ResNet, EfficientNet, MobileNet, ConvNeXt or RegNet. Without it, the model warns and starts
    from random weights. Cached fits know weights by name, so put new ones in a new folder."""
    train_cnn: bool | None = None
    """By default `sky_cnn` trains its backbone, and `sky_hybrid` freezes one that has `weights` or
    `import_cnn`."""
    dense: int = Field(default=0, ge=0)
    """ReLU units before the output."""

    crop: Crop = "ellipse"
    """The paper's, drawn for Folsom's camera. They cut about a tenth off the top."""
    size_px: int = Field(default=64, ge=32, le=512)
    """The side of the network's input."""
    frames: int = Field(default=1, ge=1, le=60)
    """How many, `frame_step` apart. One backbone embeds each."""
    frame_step: Duration = timedelta(minutes=1)
    difference: bool = False
    """Reads each frame minus the one a step before."""
    normalize: bool = True
    """By ImageNet's channel means and deviations."""
    augment: bool = True
    """Varies saturation, sharpness and blur, when the backbone trains."""

    epochs: PositiveInt = 20
    max_steps: PositiveInt = 2000
    """Training ends with this or with `epochs`, whichever comes first."""
    batch_size: int = Field(default=64, ge=4)
    learning_rate: float = Field(default=1e-3, gt=0)
    max_rows: int = Field(default=60_000, ge=100)
    """More training rows are sampled down to this."""
    validation_share: float = Field(default=0.15, ge=0, le=0.5)
    """The newest training rows, on which the best epoch is chosen."""

    @field_validator("backbone")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in BACKBONES:
            raise ValueError(f"{name!r} is not a backbone; choose from {', '.join(BACKBONES)}")
        return name


class CnnOptions(ImageOptions):
    """Persistence is no target here: it would hand the sensors' reading to the image model."""

    target: Literal["ghi", "clear_sky_index"] = "clear_sky_index"


class HybridOptions(ImageOptions):
    """The defaults are the best hybrid of Branco (2023), section 4.3."""

    target: Target = "clear_sky_index"
    dense: int = Field(default=10, ge=0)
    import_lstm: bool = True
    """Starts from the fitted LSTM, whose options are `[nowcast.options.lstm]`."""
    train_lstm: bool = False
    """Goes on training the imported LSTM."""
    import_cnn: bool = False
    """Trains the backbone on images alone first."""
