"""A fitted forecaster in a folder: JSON, Parquet and weights, and never a pickle.

forecaster.json       the settings, and which parts there are
held_out.parquet      the forecasts that weights and intervals start from
NAME.options.skops    an own model's options, which may hold estimators
MODEL-seedN/          a part's weights
"""

import json
import shutil
import tempfile
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from solar_pipeline.config.settings import ProjectSettings
from solar_pipeline.errors import UserError
from solar_pipeline.forecasting.parts import Part, outdated_models
from solar_pipeline.library.fitted import Fitted, Models
from solar_pipeline.library.frames import FrameSource, Timing
from solar_pipeline.models.own_storage import library_class, load_object, save_object
from solar_pipeline.own_code import Reference, name_of, packages_of, resolve
from solar_pipeline.tasks.configured import load_task

_FORMAT = 1
_STATE, _HELD_OUT = "forecaster.json", "held_out.parquet"


def save(fitted: Fitted, timing: Timing, folder: Path) -> None:
    """Write the folder whole or not at all. It replaces only an earlier saved forecaster."""
    folder = folder.resolve()
    if folder.is_file() or (folder.exists() and not _holds_only_a_forecaster(folder)):
        raise UserError(f"{folder} holds other files than a saved forecaster; choose a new folder")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".saving-") as scratch:
        new = Path(scratch, "new")
        new.mkdir()
        _write(fitted, timing, new)
        if folder.exists():
            shutil.move(folder, Path(scratch, "old"))
        new.rename(folder)


def load(folder: Path, trusted: Collection[Reference]) -> tuple[Fitted, Timing]:
    """Undo `save`. Of the user's own code, only what is `trusted` is imported."""
    if not (folder / _STATE).is_file():
        raise UserError(f"{folder} holds no saved FleetForecaster: it has no {_STATE}")
    try:
        return _read(folder, {name_of(reference): reference for reference in trusted})
    except UserError:
        raise
    except Exception as error:  # each library has its own for a damaged file
        raise UserError(f"{folder} is damaged ({error!r}); restore it, or fit again") from error


def _holds_only_a_forecaster(folder: Path) -> bool:
    try:
        own = json.loads((folder / _STATE).read_text())["files"]
    except (OSError, ValueError, KeyError):
        own = []
    return {path.name for path in folder.iterdir()} <= set(own)


def _write(fitted: Fitted, timing: Timing, folder: Path) -> None:
    project, task = fitted.task.project, fitted.task
    for reference in (*task.features, *(own.estimator for own in project.models.values())):
        if "<" in name_of(reference) or not _is_named(reference):
            raise UserError(
                f"{name_of(reference)} could not be found again on loading; make it a function "
                "or a class at the top level of a module"
            )
    for name, own in project.models.items():
        packages = packages_of(own.estimator, project.folder)
        save_object(own.options, folder / f"{name}.options.skops", packages)
    for part, model in fitted.models.items():
        if model:
            (folder / part.name).mkdir()
            model.save(folder / part.name)
    fitted.held_out.to_parquet(folder / _HELD_OUT)
    left_out: Any = {"sources": True, "models": {"__all__": {"options"}}}
    state = {
        "format": _FORMAT,
        "task": task.name,
        "settings": project.model_dump(mode="json", exclude=left_out),
        "sources": [source.model_dump(mode="json") for source in project.sources],
        "timing": timing.model_dump(mode="json"),
        "version": fitted.version,
        "as_of": fitted.as_of.isoformat(),
        "learnt_until": fitted.learnt_until.isoformat(),
        "parts": [[asdict(part), model is not None] for part, model in fitted.models.items()],
        "files": [_STATE, *sorted(path.name for path in folder.iterdir())],
    }
    (folder / _STATE).write_text(json.dumps(state, indent=1))


def _is_named(reference: Reference) -> bool:
    return isinstance(reference, str) or hasattr(reference, "__qualname__")


def _read(folder: Path, trusted: dict[str, Reference]) -> tuple[Fitted, Timing]:
    state = json.loads((folder / _STATE).read_text())
    if state["format"] != _FORMAT:
        raise UserError(f"{folder} was saved by another release of solar-pipeline; fit it again")
    keys, own_keys = state["settings"], state["settings"][state["task"]]
    named = [*own_keys.get("features", ()), *(own["estimator"] for own in keys["models"].values())]
    if unknown := [name for name in named if name not in trusted and not _is_regressor(name)]:
        raise UserError(
            f"{folder} uses code of your own, which loading does not run unasked. If you trust "
            f"it, pass trusted={unknown}"
        )
    own_keys["features"] = [trusted[name] for name in own_keys.get("features", ())]
    for name, own in keys["models"].items():
        own["estimator"] = trusted.get(own["estimator"], own["estimator"])
        resolve(own["estimator"], Path.cwd())
        packages = packages_of(own["estimator"], Path.cwd())
        own["options"] = load_object(folder / f"{name}.options.skops", packages)
    sources = [FrameSource.model_validate(source) for source in state["sources"]]
    task = load_task(ProjectSettings.model_validate(keys | {"sources": sources}), state["task"])
    models: Models = {}
    for fields, is_fitted in state["parts"]:
        part = Part(**fields | {"sites": fields["sites"] and tuple(fields["sites"])})
        if outdated_models(task, [part]):
            raise UserError(f"{folder} holds an earlier design of {part.model}; fit it again")
        models[part] = None
        if is_fitted:
            model = task.models[part.model].build(task.model_context(part.model, part.seed))
            model.load(folder / part.name)
            models[part] = model
    times = pd.Timestamp(state["as_of"]), pd.Timestamp(state["learnt_until"])
    fitted = Fitted(task, state["version"], *times, models, pd.read_parquet(folder / _HELD_OUT))
    return fitted, Timing.model_validate(state["timing"])


def _is_regressor(reference: str) -> bool:
    """Whether it names one of an estimator library's, which is safe to make with any options."""
    found = library_class(*reference.split(":"))
    return hasattr(found, "fit") and hasattr(found, "get_params")
