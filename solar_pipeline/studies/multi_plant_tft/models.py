"""The product's sequence models with the thesis's inputs (its Tables 7 to 9 and section 4.2.5)."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from solar_pipeline.config.base import Section
from solar_pipeline.features.day_context import day_numbers
from solar_pipeline.features.recent_output import LAGS
from solar_pipeline.models.forecaster import Rule
from solar_pipeline.models.networks.layers import Mlp
from solar_pipeline.models.regressors.scaling import Scaler
from solar_pipeline.models.sequence.day_learner import DayLearner
from solar_pipeline.models.sequence.lstm import Lstm
from solar_pipeline.models.sequence.sequence_learner import Layout, SequenceOptions
from solar_pipeline.models.sequence.tft import PlainTftOptions, Tft
from solar_pipeline.models.sequence.windows import Windows
from solar_pipeline.studies.multi_plant_tft.data import HOURS


class _InputOptions(Section):
    log_target: bool = False
    weather: Literal["none", "plain", "products"] = "none"  # products: with the hour's sine, cosine
    statistics: bool = False


class _ThesisInputs(DayLearner):
    """33 hours in and 11 out, with one output for each plant in the training rows."""

    leans_on_usual_days = False

    def _windows(self, samples: pd.DataFrame) -> Windows:
        return Windows.of(samples, self.state["steps"], self.state["sites"])

    def _layout(self) -> Layout:
        layout, sites = super()._layout(), self.state["sites"]
        past, known = (
            [f"{site}: {name}" for site in sites for name in names]
            for names in (layout.past, layout.known)
        )
        return replace(layout, past=past, known=known, plants=len(sites))

    def _steps(self, sites: list[str]) -> int:
        return len(HOURS)

    def _features(self, samples: pd.DataFrame) -> pd.DataFrame:
        return self._covariates(samples, 0)

    def _known(self, table: pd.DataFrame) -> list[str]:
        return list(table.columns)

    def _past(self, samples: pd.DataFrame) -> list[pd.DataFrame]:
        issue = day_numbers(samples)
        days, evening = [], None
        for back in range(self.options.encoder_days, 0, -1):
            output = self._transformed(samples, samples[LAGS[back - 1]] * samples["capacity"])
            day = self._covariates(samples, back).assign(output=output)
            # Nights are left out, so the hour before 07:00 is 17:00 on the day before.
            before = output.groupby(issue).shift(1).fillna(output if evening is None else evening)
            evening = output.groupby(issue).transform("last")
            if self.options.statistics:
                day = day.assign(
                    output_mean=(output + before) / 2,
                    output_max=np.maximum(output, before),
                    output_min=np.minimum(output, before),
                    output_before_sin=before * day["hour_sin"],
                    output_before_cos=before * day["hour_cos"],
                )
            days.append(day)
        return days

    def _static(self, samples: pd.DataFrame) -> dict[str, tuple[np.ndarray, int]]:
        months = samples["target_day"].dt.month.to_numpy()
        learnt = np.array(self.state.setdefault("months", np.unique(months).tolist()))
        # With under a year of history, a month may be new. Its embedding would be noise.
        nearest = learnt[np.abs((months[:, None] - learnt + 6) % 12 - 6).argmin(axis=1)]
        return {"month": (nearest - 1, 12), "season": (nearest % 12 // 3, 4)}

    def _scaler(self, values: pd.DataFrame) -> Scaler:
        """Outputs by their median and interquartile range, and the rest as usual."""
        standard, is_output = Scaler.fit(values), values.columns.str.startswith("output")
        low, median, high = values.astype(float).quantile([0.25, 0.5, 0.75]).fillna(0).to_numpy()
        return Scaler(
            np.where(is_output, median, standard.center),
            np.where(is_output, np.where(np.isclose(high, low), 1, high - low), standard.scale),
        )

    def _encode(self, samples: pd.DataFrame) -> np.ndarray:
        return np.asarray(self._transformed(samples, samples["actual"].clip(lower=0)))

    def _decode(self, samples: pd.DataFrame, values: np.ndarray) -> np.ndarray:
        capacity = samples[["capacity"]].to_numpy()
        return np.array(
            (capacity + 1) ** values - 1 if self.options.log_target else values * capacity
        )

    def _weights(self, samples: pd.DataFrame) -> np.ndarray:
        return np.ones(len(samples))

    def _transformed(self, samples: pd.DataFrame, power_mw: pd.Series) -> pd.Series:
        """MW or log10(MW + 1), over its value at capacity so that plants can share a scaler."""
        if self.options.log_target:
            return np.log10(power_mw + 1) / np.log10(samples["capacity"] + 1)
        return power_mw / samples["capacity"]

    def _covariates(self, samples: pd.DataFrame, days_back: int) -> pd.DataFrame:
        angle = 2 * np.pi * samples["hour"] / 24
        clock = {"hour_sin": np.sin(angle), "hour_cos": np.cos(angle)}
        weather = {name: samples[f"{name}_{days_back}"] for name in ("radiation", "temperature")}
        products = {f"{a}_x_{b}": clock[a] * weather[b] for a in clock for b in weather}
        choices = {"none": {}, "plain": weather, "products": products}
        return pd.DataFrame(clock | choices[self.options.weather])


class ThesisTft(_ThesisInputs, Tft):
    """M1 to M14."""

    class Options(_InputOptions, PlainTftOptions):
        pass


class ThesisLstm(_ThesisInputs, Lstm):
    """The one-layer LSTM baseline."""

    class Options(_InputOptions, Lstm.Options):
        pass


class ThesisMlp(_ThesisInputs):
    """The SiLU perceptron baseline, which reads a whole window as one vector."""

    class Options(_InputOptions, SequenceOptions):
        pass

    def _build(self, layout: Layout) -> nn.Module:
        return _FlatMlp(layout, self.options.hidden_size, self.options.dropout)


class LastValue(Rule):
    """The thesis's persistence: the evening's last hour, repeated for the whole next day."""

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        last = samples["lag_1"].groupby(day_numbers(samples)).transform("last")
        return np.asarray(last * samples["capacity"])


class _FlatMlp(nn.Module):
    def __init__(self, layout: Layout, units: int, dropout: float) -> None:
        super().__init__()
        self.sizes = list(layout.static.values())
        self.shape = (layout.steps, layout.plants, len(layout.quantiles))
        width = layout.past_steps * len(layout.past) + layout.steps * len(layout.known)
        outputs = int(np.prod(self.shape))
        self.layers = Mlp(width + sum(self.sizes), (units, units), outputs, "silu", dropout)

    def forward(self, past: Tensor, known: Tensor, static: Tensor) -> Tensor:
        codes = [nn.functional.one_hot(static[:, i], size) for i, size in enumerate(self.sizes)]
        flat = torch.cat([past.flatten(1), known.flatten(1), *codes], dim=1)
        return self.layers(flat).unflatten(1, self.shape)
