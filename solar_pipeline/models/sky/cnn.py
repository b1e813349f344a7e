"""`sky_cnn`: GHI from sky images alone. The sensor LSTM stands in where there is no frame."""

import hashlib
import json
import logging
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from torch import nn

from solar_pipeline.config.base import Section
from solar_pipeline.features.irradiance.stations import nowcast_settings
from solar_pipeline.features.sky.camera import Camera, open_cameras, require_camera
from solar_pipeline.features.sky.frames import enough_to_learn, has_frames
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.models.forecaster import Forecaster, ModelContext
from solar_pipeline.models.irradiance import targets
from solar_pipeline.models.networks import training
from solar_pipeline.models.regressors.scaling import Scaler
from solar_pipeline.models.sky import backbones
from solar_pipeline.models.sky.frame_bank import FrameBank, Lookup
from solar_pipeline.models.sky.networks import Fusion, ImageBranch
from solar_pipeline.models.sky.options import CnnOptions
from solar_pipeline.models.sky.sensors import Sensors

logger = logging.getLogger(__name__)

_ROWS_AT_ONCE = 8192
_IMAGES_AT_ONCE = 256
# Stored with the weights, which would be misread if a default changed.
_SHAPING_OPTIONS = {"dense", "target", "crop", "size_px", "frames", "difference", "normalize"}


class SkyCnn(Forecaster):
    """A CNN on the frames. Without recent ones it gives the forecast of `lstm`.

    Under the L1 loss it learns all the quantiles, as the sensor networks do.
    """

    Options: ClassVar[type[Section]] = CnnOptions

    def __init__(self, context: ModelContext) -> None:
        backbones.require_extra(context.project)
        super().__init__(context)
        require_camera(context.project)
        self._sensors = Sensors(context)
        self._loss = nowcast_settings(context.project).loss
        self._has_network = False

    def fit(self, samples: pd.DataFrame) -> None:
        self._sensors.fit(samples)
        rows = samples[self._can_forecast(samples) & samples["actual"].notna()]
        self._has_network = enough_to_learn(rows)
        if self._has_network:
            self.fit_network(rows)

    def fit_network(self, rows: pd.DataFrame) -> backbones.Backbone:
        """Train on measured rows that have frames, and return the backbone."""
        options, seed = self.options, self.context.seed
        if len(rows) > options.max_rows:
            rows = rows.sample(options.max_rows, random_state=seed)
        rows = rows.sort_values("valid_at", kind="stable")
        with training.seeded(seed):
            self._assemble(self._first_backbone(rows))
        y = targets.encode(rows, options.target)
        weights = targets.loss_weights(rows, options.target, self._loss)
        self._target = Scaler.fit(y)
        frames, other = self._inputs(open_cameras(self.context.project), rows)
        cut = len(rows) - int(len(rows) * options.validation_share)
        early, late = (
            training.Examples(
                [Lookup(frames.values, frames.slots[part]), other[part]],
                self._target.transform(y)[part],
                weights[part] / weights.mean(),
            )
            for part in (slice(cut), slice(cut, None))
        )
        schedule = training.Schedule(
            **options.model_dump(include={"epochs", "max_steps", "batch_size", "learning_rate"}),
            optimizer="adam",
            loss="pinball" if self._loss == "l1" else "l2",
            quantiles=self.context.quantiles,
            seed=seed,
        )
        training.train(self._network, early, schedule, late)
        return self._image.backbone

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        forecast = self._sensors.predict(samples)
        seen = np.flatnonzero(self._can_forecast(samples) & self._has_network)
        cameras = open_cameras(self.context.project) if len(seen) else {}
        for start in range(0, len(seen), _ROWS_AT_ONCE):
            chosen = seen[start : start + _ROWS_AT_ONCE]
            rows = samples.iloc[chosen]
            batch_size = _IMAGES_AT_ONCE // self.options.frames
            values = training.infer(self._network, self._inputs(cameras, rows), batch_size)
            values = self._target.inverse(values).reshape(forecast[chosen].shape)
            forecast[chosen] = targets.decode(values, rows, self.options.target)
        return forecast

    def save(self, folder: Path) -> None:
        self._sensors.save(folder)
        state = {}
        if self._has_network:
            training.save_weights(self._parts(), folder / "sky.safetensors")
            architecture = self._image.backbone.architecture()
            state = {"backbone": architecture, "target": self._target.state()}
            state["options"] = self.options.model_dump(include=_SHAPING_OPTIONS)
        write_json(folder / "sky.json", state)

    def load(self, folder: Path) -> None:
        self._sensors.load(folder)
        state = json.loads((folder / "sky.json").read_text())
        self._has_network = bool(state)
        if state:
            self.options = self.options.model_copy(update=state.get("options", {}))
            self._target = Scaler.from_state(state["target"])
            with training.seeded(self.context.seed):
                self._assemble(backbones.random_backbone(state["backbone"]))
            training.load_weights(self._parts(), folder / "sky.safetensors")

    @property
    def _trains_cnn(self) -> bool:
        return self.options.train_cnn is not False

    @property
    def _work_folder(self) -> Path:
        return next(iter(self.context.project.cameras.values())).work

    def _can_forecast(self, samples: pd.DataFrame) -> np.ndarray:
        return has_frames(samples)

    def _first_backbone(self, rows: pd.DataFrame) -> backbones.Backbone:
        """The backbone that training on these rows starts from."""
        if self.options.weights:
            return backbones.pretrained_backbone(self.context.project, self.options.weights)
        logger.warning(
            "No pretrained `weights` are set under [nowcast.options], so %s starts from random "
            'weights. Set a folder, or one such as "hub:microsoft/resnet-18"',
            self.options.backbone,
        )
        return backbones.random_backbone(backbones.BACKBONES[self.options.backbone])

    def _other_branch(self) -> tuple[nn.Module | None, int]:
        """The trained module beside the images, if any, and the width it adds."""
        return None, 1

    def _other_inputs(self, rows: pd.DataFrame) -> np.ndarray:
        return np.log(rows[["horizon_minutes"]].to_numpy(np.float32) / 15)

    def _assemble(self, backbone: backbones.Backbone) -> None:
        options = self.options
        self._image = ImageBranch(backbone, options)
        image = (self._image if self._trains_cnn else None, self._image.size * options.frames)
        outputs = len(self.context.quantiles) if self._loss == "l1" else 1
        self._network = Fusion(image, self._other_branch(), options.dense, outputs)

    def _parts(self) -> nn.ModuleList:
        """Everything to store, with the frozen branches that the network leaves out."""
        return nn.ModuleList([self._network, *([] if self._trains_cnn else [self._image])])

    def _inputs(self, cameras: dict[str, Camera], rows: pd.DataFrame) -> tuple[Lookup, Any]:
        bank = FrameBank(cameras, rows, self.options)
        if self._trains_cnn:
            return bank.pixels(self._work_folder), self._other_inputs(rows)
        embeddings = bank.embeddings(
            lambda pixels: training.infer(self._image, [pixels], _IMAGES_AT_ONCE),
            self._embedding_cache(),
        )
        return embeddings, self._other_inputs(rows)

    def _embedding_cache(self) -> Path | None:
        """Only pretrained weights are the same in the next fit."""
        if not self.options.weights:
            return None
        view = self.options.model_dump_json(include={"crop", "size_px", "difference", "normalize"})
        digest = hashlib.sha256(view.encode())
        for weights in self._image.state_dict().values():
            digest.update(weights.cpu().numpy().tobytes())
        return self._work_folder / "sky_embeddings" / digest.hexdigest()[:16]
