"""The perceptron and the two recurrent networks."""

from pathlib import Path
from typing import Literal, cast

from pydantic import Field, PositiveInt

from solar_pipeline.features.irradiance.columns import channel_and_lag, side_input_positions
from solar_pipeline.models.irradiance.station_learner import LearnerOptions, StationLearner
from solar_pipeline.models.learner import TrainingSet
from solar_pipeline.models.regressors.perceptron import Perceptron
from solar_pipeline.models.regressors.recurrent import Recurrent
from solar_pipeline.models.regressors.regressor import Params

_MIN_BATCHES = 16  # an epoch, so that a short record still gets enough steps


class _NetworkOptions(LearnerOptions):
    hidden: tuple[PositiveInt, ...] = (128, 128)
    """The sizes of the dense layers."""
    dropout: float = Field(default=0.25, ge=0, lt=1)
    scaling: Literal["standard", "range"] = "standard"
    epochs: PositiveInt = 15
    max_steps: PositiveInt = 4000
    """Training ends with this or with `epochs`, whichever comes first."""
    batch_size: PositiveInt = 256
    learning_rate: float = Field(default=3e-3, gt=0)
    weight_decay: float = Field(default=0.5, ge=0)
    patience: PositiveInt | None = None
    """Keeps the best epoch, at a constant rate, and stops after this many without gain."""


class _RecurrentOptions(_NetworkOptions):
    units: PositiveInt = 16
    """The size of the recurrent state."""
    hidden: tuple[PositiveInt, ...] = (128,)


class MlpModel(StationLearner):
    """Dense layers over all features, and over whether each side input is missing.

    Under the L1 loss it learns all the quantiles, of which the median is the L1 forecast.
    """

    Options = _NetworkOptions
    regressor_type = Perceptron
    _regressor: Perceptron

    def _design(self) -> Params:
        """The settings that a fit's weights can be read with."""
        return {
            **self.options.model_dump(include={"hidden", "dropout", "units"}),
            "loss": "pinball" if self._loss() == "l1" else "l2",
            "activation": "silu",
            "max_deviations": 6.0,
            "flagged": [group[0] for group in side_input_positions(self.state["features"])],
        }

    def _params(self, data: TrainingSet) -> Params:
        options = self.options
        rows = int(data.count * (1 - options.validation_share)) if options.patience else data.count
        given = {"scaling", "epochs", "max_steps", "learning_rate", "weight_decay", "patience"}
        return {
            **self._design(),
            **options.model_dump(include=given),
            "batch_size": min(options.batch_size, max(8, rows // _MIN_BATCHES)),
            "one_cycle": options.patience is None,
            "validation_rows": data.count - rows,
        }

    def _save_weights(self, folder: Path) -> None:
        self.state["scalers"] = self._regressor.save_weights(folder)

    def _load_weights(self, folder: Path) -> None:
        self._regressor = cast(Perceptron, self._new_regressor(self._design()))
        self._regressor.load_weights(folder, self.state["scalers"])


class LstmModel(MlpModel):
    """An LSTM over the lagged channels, whose state joins the other features in dense layers."""

    Options = _RecurrentOptions
    regressor_type = Recurrent

    def _design(self) -> Params:
        parsed = enumerate(map(channel_and_lag, self.state["features"]))
        lagged = {(name, lag): position for position, (name, lag) in parsed if lag is not None}
        channels = list(dict.fromkeys(name for name, _ in lagged)) or [""]
        lags = range(max((lag for _, lag in lagged), default=0), -1, -1)
        sequence = [[lagged.get((name, lag), -1) for name in channels] for lag in lags]
        return super()._design() | {"sequence": sequence}


class ElmanModel(LstmModel):
    """Like the LSTM, with Elman's simple recurrent cell and ELU activations."""

    def _design(self) -> Params:
        return super()._design() | {"cell": "elman"}
