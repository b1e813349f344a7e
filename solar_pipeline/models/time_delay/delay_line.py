"""One plant's samples as a time-delay model reads them: lagged inputs in, one target a horizon."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from solar_pipeline.errors import UserError
from solar_pipeline.models.regressors.scaling import Scaler
from solar_pipeline.models.time_delay.options import LagOptions

_MIN_ROWS = 24
_LAGGED = {"power": "power", "station": "power|station1", "all_stations": r"power|station\d+"}
_MAX_DEVIATIONS = 6.0  # keeps one wild reading from carrying the forecast with it


@dataclass(frozen=True)
class DelayLine:
    """The lagged columns that a plant really has, standardised.

    A missing weather reading is estimated from the power lags. Its mean would put a noon sun in
    the night, and so turn a station's outage into a wrong forecast.
    """

    columns: list[str]
    scaler: Scaler
    from_power: np.ndarray  # (power lags + 1, columns)

    @classmethod
    def fit(cls, issues: pd.DataFrame, options: LagOptions) -> Self:
        """Choose and scale the columns on training rows."""
        pattern = re.compile(rf"(?:{_LAGGED[options.inputs]})_\w+_lag(\d+)")
        columns = [
            name
            for name in issues.columns
            if (match := pattern.fullmatch(name))
            and int(match[1]) <= options.lags
            and issues[name].notna().mean() >= 0.5
        ]
        scaler = Scaler.fit(issues[columns].to_numpy())
        scaled = scaler.transform(issues[columns].to_numpy()).astype(float)
        power = _power_lags(scaled, columns)
        fits = []
        for column, known in zip(scaled.T, np.isfinite(scaled).T, strict=True):
            fits.append(np.linalg.lstsq(power[known], column[known], rcond=1e-6)[0])
        return cls(columns, scaler, np.column_stack(fits))

    def read(self, samples: pd.DataFrame) -> np.ndarray:
        """Shape (rows, columns), without NaN."""
        scaled = self.scaler.transform(samples.reindex(columns=self.columns).to_numpy(float))
        estimate = _power_lags(scaled, self.columns) @ self.from_power
        filled = np.where(np.isnan(scaled), estimate, scaled)
        return np.asarray(filled.clip(-_MAX_DEVIATIONS, _MAX_DEVIATIONS), dtype=np.float32)

    def state(self) -> dict[str, Any]:
        """What `from_state` needs, for JSON."""
        return {
            "columns": self.columns,
            "scaler": self.scaler.state(),
            "from_power": self.from_power.tolist(),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """The delay line that gave this `state`."""
        scaler = Scaler.from_state(state["scaler"])
        return cls(state["columns"], scaler, np.array(state["from_power"]))


def by_issue(samples: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row of inputs per issue with a target, and the targets per unit, a column a horizon."""
    known = samples[samples["actual"].notna()]
    targets = known.assign(share=known["actual"] / known["capacity"]).pivot(
        index=["issued_at", "site_id"], columns="horizon_minutes", values="share"
    )
    targets = targets.loc[:, targets.count() >= _MIN_ROWS].dropna(how="all")
    if targets.empty:
        raise UserError(
            f"fewer than {_MIN_ROWS} measured daylight intervals to learn from; add earlier data"
        )
    issues = known.drop_duplicates(targets.index.names).set_index(targets.index.names)
    return issues.loc[targets.index], targets


def in_megawatts(samples: pd.DataFrame, shares: np.ndarray, horizons: list[int]) -> np.ndarray:
    """Each row's own horizon from (rows, horizons) shares of capacity; NaN for any other."""
    column = pd.Index(horizons).get_indexer(samples["horizon_minutes"])
    share = np.where(column < 0, np.nan, shares[np.arange(len(samples)), column])
    return np.asarray(share * samples["capacity"].to_numpy())


def _power_lags(scaled: np.ndarray, columns: list[str]) -> np.ndarray:
    is_power = [name.startswith("power_") for name in columns]
    return np.column_stack([scaled[:, is_power], np.ones(len(scaled))])
