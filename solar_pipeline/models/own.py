"""A user's regressor as a model of a task. docs/guides/own-models.md has its protocol."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from solar_pipeline.config.base import Section
from solar_pipeline.config.own import OwnModel
from solar_pipeline.errors import UserError
from solar_pipeline.models.learner import Learner, TrainingSet
from solar_pipeline.models.own_storage import load_object, save_object
from solar_pipeline.models.plant.share_learner import ShareLearner
from solar_pipeline.models.plant.spread import fit_spread, spread_at
from solar_pipeline.models.plant.telemetry_learner import TelemetryLearner
from solar_pipeline.models.regressors.scaling import Scaler
from solar_pipeline.own_code import name_of, packages_of, resolve

_FILE = "estimator.skops"
_HELD_OUT_EVERY = 5  # days, to learn a point forecast's errors from
_RANKS = np.linspace(0, 1, 11)


class OwnOptions(Section):
    """`code` is a digest of the estimator's source, so that an edit outdates cached fits."""

    own: OwnModel
    code: str


class OwnLearner(Learner):
    """The task's features and scaled target, handed to the estimator.

    Its module is first imported by `fit` or `load`, so that a broken one costs only this model.
    """

    Options: ClassVar[type[Section]] = OwnOptions

    def check(self) -> None:
        """Raise `UserError` unless the estimator can be made."""
        self._new_estimator()

    def _learn(self, data: TrainingSet) -> None:
        is_target = np.isfinite(data.target)
        table, target = data.table[is_target], data.target[is_target]
        weights = data.weights[is_target] / data.weights[is_target].mean()
        self.state["medians"] = table.median().fillna(0).astype(float).to_dict()
        self.state["scaler"] = Scaler.fit(table).state() if self.options.own.standardize else None
        x = self._prepared(table)
        self._estimator = self._fitted(x, target, weights)
        if not self._takes_quantiles():
            days = pd.factorize(data.samples["target_day"][is_target], sort=True)[0]
            self._learn_spread(x, target, weights, days % _HELD_OUT_EVERY == 1)

    def _learn_spread(
        self, x: pd.DataFrame, target: np.ndarray, weights: np.ndarray, is_held: np.ndarray
    ) -> None:
        """From a second fit, since a forest has next to no error on the rows that it has learnt."""
        trial = self._fitted(x[~is_held], target[~is_held], weights[~is_held])
        is_judged = is_held & (weights >= np.median(weights[is_held]) / 2)  # twilight is noise
        guess = self._predicted(trial, x[is_judged])
        self.state["levels"] = np.quantile(guess, _RANKS).tolist()
        errors = target[is_judged] - guess
        self.state["spread"] = fit_spread(errors, self._ranks(guess), self.context.quantiles)

    def _infer(self, samples: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
        guess = self._predicted(self._estimator, self._prepared(table))
        if guess.ndim == 2:
            return guess
        return np.asarray(guess[:, None] + spread_at(self.state["spread"], self._ranks(guess)))

    def _ranks(self, guess: np.ndarray) -> np.ndarray:
        return np.asarray(np.interp(guess, self.state["levels"], _RANKS))

    def _prepared(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.where(np.isfinite(table)).fillna(self.state["medians"])
        if self.state["scaler"] is None:
            return table.astype(float)
        scaled = Scaler.from_state(self.state["scaler"]).transform(table)
        return pd.DataFrame(scaled, table.index, table.columns, float)

    def _class(self) -> Any:
        with self._naming_the_estimator("could not be imported"):
            return resolve(self.options.own.estimator, self.context.project.folder)

    def _takes_quantiles(self) -> bool:
        return "quantiles" in inspect.signature(self._class()).parameters

    def _new_estimator(self) -> Any:
        from sklearn.base import clone, is_classifier

        kind = self._class()
        with self._naming_the_estimator("could not be made"):
            takes = inspect.signature(kind).parameters
            keys = {key: clone(v, safe=False) for key, v in self.options.own.options.items()}
            if "random_state" in takes and keys.get("random_state") is None:
                keys["random_state"] = self.context.seed
            if "quantiles" in takes:
                keys["quantiles"] = self.context.quantiles
            estimator = kind(**keys)
            if not (hasattr(estimator, "fit") and hasattr(estimator, "predict")):
                raise TypeError("it needs the methods `fit` and `predict`")
            if hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator):
                raise TypeError("it is a classifier, and a regressor is needed")
        return estimator

    def _fitted(self, x: pd.DataFrame, target: np.ndarray, weights: np.ndarray) -> Any:
        estimator = self._new_estimator()
        with self._naming_the_estimator("failed to fit"):
            is_weighted = "sample_weight" in inspect.signature(estimator.fit).parameters
            keys = {"sample_weight": weights.copy()} if is_weighted else {}
            estimator.fit(x.reset_index(drop=True), target.copy(), **keys)
        return estimator

    def _predicted(self, estimator: Any, x: pd.DataFrame) -> np.ndarray:
        wanted = (len(x), len(self.context.quantiles)) if self._takes_quantiles() else (len(x),)
        with self._naming_the_estimator("failed to predict"):
            guess = np.asarray(estimator.predict(x.reset_index(drop=True)), float)
            if guess.shape not in (wanted, (*wanted, 1)):
                raise ValueError(f"it gave the shape {guess.shape}, and {wanted} is needed")
        return guess.reshape(wanted)

    def _importances(self, samples: pd.DataFrame) -> dict[str, dict[str, float]]:
        scores = np.ravel(getattr(self._estimator, "feature_importances_", ()))
        if len(scores) != len(self.state["features"]):
            return {}
        shares = (scores / (scores.sum() or 1)).tolist()
        return {"gain": dict(zip(self.state["features"], shares, strict=True))}

    def _save_weights(self, folder: Path) -> None:
        if _stores_itself(self._estimator):
            (folder / "estimator").mkdir()
            with self._naming_the_estimator("failed to save"):
                self._estimator.save(folder / "estimator")
        else:
            save_object(self._estimator, folder / _FILE, self._packages())

    def _load_weights(self, folder: Path) -> None:
        self._estimator = self._new_estimator()
        if _stores_itself(self._estimator):
            self._estimator.load(folder / "estimator")
        else:
            self._estimator = load_object(folder / _FILE, self._packages())

    def _packages(self) -> set[str]:
        return packages_of(self.options.own.estimator, self.context.project.folder)

    @contextmanager
    def _naming_the_estimator(self, what: str) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            name = name_of(self.options.own.estimator)
            raise UserError(
                f"{self.context.project.origin}: the estimator {name} {what}: {error!r}"
            ) from error


class OwnDayAhead(ShareLearner, OwnLearner):
    """Learns output as a share of the plant's recent peak."""

    leans_on_usual_days = False  # its forecast is the user's


class OwnIntraday(TelemetryLearner, OwnLearner):
    """Learns a correction to a fading persistence."""


def _stores_itself(estimator: Any) -> bool:
    return hasattr(estimator, "save") and hasattr(estimator, "load")
