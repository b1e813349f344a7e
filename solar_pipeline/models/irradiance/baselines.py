"""The benchmarks: clear sky, three kinds of persistence, and climatology."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from solar_pipeline.features.irradiance.channels import ratio
from solar_pipeline.features.irradiance.clear_sky_choice import (
    EMPIRICAL,
    clear_sky_rows,
    compare_clear_skies,
    fit_surface,
    newest_starts,
)
from solar_pipeline.features.irradiance.stations import nowcast_settings
from solar_pipeline.features.irradiance.surface import Surface
from solar_pipeline.lake.atomic import write_json
from solar_pipeline.models.forecaster import Forecaster, Rule
from solar_pipeline.models.irradiance import targets


class LastValue(Rule):
    """The newest GHI, unchanged."""

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        return samples["ghi_wm2"].to_numpy(float)


class ClearnessPersistence(Rule):
    """Keeps the ratio of GHI to the irradiance above the atmosphere."""

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        return _persist(samples, *_reference(samples, "extraterrestrial"))


class ClearSky(Forecaster):
    """A cloudless sky, by the model that suited each station's training rows best."""

    def fit(self, samples: pd.DataFrame) -> None:
        project = self.context.project
        setting = nowcast_settings(project).clear_sky
        self._chosen: dict[str, str | Surface] = {}
        for site_id, positions in samples.groupby("site_id").indices.items():
            site, rows = project.site(str(site_id)), clear_sky_rows(samples).iloc[positions]
            name: str = setting
            if setting == "auto":
                name = compare_clear_skies(site, rows).query("is_chosen")["model"].item()
            if chosen := fit_surface(site, rows) if name == EMPIRICAL else name:
                self._chosen[site.id] = chosen

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        return self._clear_sky(samples)[1]

    def save(self, folder: Path) -> None:
        state = {k: v if isinstance(v, str) else v.state() for k, v in self._chosen.items()}
        write_json(folder / "clear_sky.json", state)

    def load(self, folder: Path) -> None:
        state = json.loads((folder / "clear_sky.json").read_text())
        self._chosen = {
            k: v if isinstance(v, str) else Surface.from_state(v) for k, v in state.items()
        }

    def _clear_sky(self, samples: pd.DataFrame) -> np.ndarray:
        """Shape (2, rows): at the newest interval, and at the target."""
        both = np.array([samples["clear_sky_wm2"], samples["target_clear_sky_wm2"]], dtype=float)
        for site_id, chosen in self._chosen.items():
            here = (samples["site_id"] == site_id).to_numpy()
            if isinstance(chosen, str):
                both[:, here] = _reference(samples, chosen)[:, here]
                continue
            times = (newest_starts(samples), pd.DatetimeIndex(samples["valid_at"]))
            for end, top in enumerate(_reference(samples, "extraterrestrial")):
                both[end, here] = chosen.ghi(times[end][here], top[here])
        return both


class SmartPersistence(ClearSky):
    """Keeps the ratio of GHI to the chosen clear sky."""

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        return _persist(samples, *self._clear_sky(samples))


class Climatology(Forecaster):
    """Quantiles of each station's clear-sky index over its last 60 days. It needs no telemetry."""

    _RECENT = pd.Timedelta(days=60)

    def fit(self, samples: pd.DataFrame) -> None:
        rows = samples[["site_id", "valid_at", "actual", "target_clear_sky_wm2"]].dropna()
        self._levels: dict[str, list[float]] = {}
        for site_id, past in rows.groupby("site_id"):
            past = past[past["valid_at"] > past["valid_at"].max() - self._RECENT]
            self._levels[str(site_id)] = np.quantile(
                targets.encode(past, "clear_sky_index"),
                self.context.quantiles,
                weights=targets.loss_weights(past, "clear_sky_index", "l1"),
                method="inverted_cdf",
            ).tolist()

    def predict(self, samples: pd.DataFrame) -> np.ndarray:
        index = np.full((len(samples), len(self.context.quantiles)), np.nan)
        for site_id, levels in self._levels.items():
            index[(samples["site_id"] == site_id).to_numpy()] = levels
        return index * samples[["target_clear_sky_wm2"]].to_numpy(float)

    def save(self, folder: Path) -> None:
        write_json(folder / "levels.json", self._levels)

    def load(self, folder: Path) -> None:
        self._levels = json.loads((folder / "levels.json").read_text())


def _reference(samples: pd.DataFrame, name: str) -> np.ndarray:
    return np.array([samples[f"ref_{name}_wm2"], samples[f"ref_target_{name}_wm2"]], dtype=float)


def _persist(samples: pd.DataFrame, now: np.ndarray, then: np.ndarray) -> np.ndarray:
    """In the dark there is no ratio to keep, so the table's index of the last 24 hours serves."""
    forecast = ratio(samples["ghi_wm2"].to_numpy(float), now) * then
    return np.where(np.isnan(forecast), samples["persistence_wm2"], forecast)
