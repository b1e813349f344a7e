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
    weights: str | None = None
    train_cnn: bool | None = None
    dense: int = Field(default=0, ge=0)

    crop: Crop = "ellipse"
    size_px: int = Field(default=64, ge=32, le=512)
    frames: int = Field(default=1, ge=1, le=60)
    frame_step: Duration = timedelta(minutes=1)
    difference: bool = False
    normalize: bool = True
    augment: bool = True

    epochs: PositiveInt = 20
    max_steps: PositiveInt = 2000
    batch_size: int = Field(default=64, ge=4)
    learning_rate: float = Field(default=1e-3, gt=0)
    max_rows: int = Field(default=60_000, ge=100)
    validation_share: float = Field(default=0.15, ge=0, le=0.5)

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
    train_lstm: bool = False
    import_cnn: bool = False
