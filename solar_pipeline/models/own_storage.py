"""Storing a user's estimator without pickle, so that its file cannot run code of its own."""

import importlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from solar_pipeline.errors import UserError

ESTIMATOR_PACKAGES = ("sklearn", "lightgbm", "xgboost")
_PLAIN_TYPES = (
    *("collections.OrderedDict", "collections.defaultdict", "numpy.dtype"),
    *("scipy.sparse._csr.csr_matrix", "scipy.interpolate._bsplines.BSpline"),
)


def save_object(thing: Any, path: Path, packages: Collection[str]) -> None:
    """Write it, and fail now if `load_object` with these `packages` would refuse it."""
    import skops.io  # it imports all of scikit-learn

    try:
        skops.io.dump(thing, path)
    except OSError:
        raise
    except Exception as error:
        raise UserError(f"{type(thing).__name__} cannot be stored by skops: {error}") from None
    _trusted(skops.io.get_untrusted_types(file=path), path, packages)


def load_object(path: Path, packages: Collection[str]) -> Any:
    """Read it. It may hold classes of the estimator libraries, and what these `packages` define."""
    import skops.io

    return skops.io.load(path, _trusted(skops.io.get_untrusted_types(file=path), path, packages))


def library_class(module: str, name: str) -> type | None:
    """The class of this name, if an estimator library defines it. Nothing else is imported."""
    parts = module.split(".")
    if parts[0] not in ESTIMATOR_PACKAGES or {"__main__", "tests", "externals"} & set(parts):
        return None
    try:
        found = getattr(importlib.import_module(module), name, None)
    except ImportError:
        return None
    # A library's module also holds whatever it has imported.
    is_its_own = isinstance(found, type) and found.__module__.partition(".")[0] == parts[0]
    return found if is_its_own else None


def _trusted(types: list[str], path: Path, packages: Collection[str]) -> list[str]:
    for full_name in types:
        module, _, name = full_name.rpartition(".")
        if not (
            full_name in _PLAIN_TYPES
            or library_class(module, name)
            or _is_defined_in(module, name, set(packages) - set(ESTIMATOR_PACKAGES))
        ):
            raise UserError(
                f"{path.name} holds a {full_name}, which is not safe to load. Keep only arrays and "
                "estimators in the model, or give its class the methods `save` and `load`"
            )
    return types


def _is_defined_in(module: str, name: str, packages: Collection[str]) -> bool:
    if module.partition(".")[0] not in packages:
        return False
    return getattr(getattr(importlib.import_module(module), name, None), "__module__", "") == module
