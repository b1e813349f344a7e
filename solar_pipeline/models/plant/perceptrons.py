"""Quantile perceptrons over all plants at once."""

from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field, PositiveInt

from solar_pipeline.config.base import Section
from solar_pipeline.features.day_context import USUAL_GAIN, weather_table
from solar_pipeline.models.learner import TrainingSet
from solar_pipeline.models.plant.share_learner import INPUT_NOISE, ShareLearner, rows_per_hour
from solar_pipeline.models.regressors.perceptron import Perceptron
from solar_pipeline.models.regressors.regressor import Params

_PLANT = "plant"  # its number, which the networks embed
_MIN_BATCHES = 20  # an epoch, so that a short history still gets enough steps
_ENVELOPE_FLOOR_PU = 0.1  # without recent output to go by, twilight needs more room


class Perceptrons(ShareLearner):
    """The mean of a few small networks that read one interval's features at a time."""

    regressor_type = Perceptron

    class Options(Section):
        hidden: tuple[PositiveInt, ...] = (64, 64)
        """The layers' sizes."""
        networks: int = Field(default=3, ge=1)
        """How many are averaged."""
        epochs: int = Field(default=8, ge=1)
        max_steps: int | None = Field(default=None, ge=1)
        """Ends training before `epochs` do. By default 3,000, or one pass in larger batches."""
        learning_rate: float = Field(default=0.005, gt=0, le=1)
        dropout: float = Field(default=0.2, ge=0, lt=1)
        weight_decay: float = Field(default=0.5, ge=0)

    def _params(self, data: TrainingSet) -> Params:
        repeats = rows_per_hour(data.samples)
        hours_per_batch = np.clip(data.count / repeats // _MIN_BATCHES, 16, 256)
        params = self.options.model_dump(exclude={"networks"})
        params |= {"activation": "silu", "usual_steps": 3000}
        params["batch_size"] = round(hours_per_batch * repeats)
        if _PLANT in data.table:
            return params | {"categories": len(self.state["plants"])}
        return params | {"input_noise": INPUT_NOISE}

    def _learn(self, data: TrainingSet) -> None:
        count = self.state["networks"] = self.options.networks
        params = self._params(data)
        self._networks = [
            self._new_regressor(params | {"seed": seed}).fit(data.table, data.target, data.weights)
            for seed in range(count * self.context.seed, count * (self.context.seed + 1))
        ]

    def _importances(self, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
        return {}

    def _infer(self, samples: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
        return np.asarray(np.mean([network.predict(table) for network in self._networks], axis=0))

    def _save_weights(self, folder: Path) -> None:
        for number, network in enumerate(self._networks):
            network.save(folder / f"network{number}")

    def _load_weights(self, folder: Path) -> None:
        numbers = range(self.state["networks"])
        self._networks = [Perceptron.load(folder / f"network{number}") for number in numbers]


class SeasonalPerceptrons(Perceptrons):
    """Reads no recent output, so its errors differ from the other learners'.

    With a year of history it learns a plant's shading and seasons, which recent days only hint at.
    With less it is weak, and the ensemble gives it little weight.
    """

    class Options(Perceptrons.Options):
        networks: int = Field(default=1, ge=1)
        epochs: int = Field(default=15, ge=1)
        dropout: float = Field(default=0.1, ge=0, lt=1)
        weight_decay: float = Field(default=0.1, ge=0)

    def _features(self, samples: pd.DataFrame) -> pd.DataFrame:
        plants = self.state.setdefault("plants", sorted(samples["site_id"].unique()))
        table = weather_table(samples, self.state["weather"])
        plant = pd.Index(plants).get_indexer(samples["site_id"]).astype(np.float32)
        return pd.concat([table, pd.Series(plant, samples.index, name=_PLANT)], axis=1)

    def _envelope(self, samples: pd.DataFrame) -> pd.Series:
        return USUAL_GAIN * samples["clear_sky"] + _ENVELOPE_FLOOR_PU
