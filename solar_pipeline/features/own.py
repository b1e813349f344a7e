"""The columns that a user's functions add to the samples."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.own_code import Reference, name_of, resolve
from solar_pipeline.schema.flags import FEATURE_FAILED
from solar_pipeline.schema.samples import OUTCOMES, OWN_PREFIX

logger = logging.getLogger(__name__)
_NOT_KNOWN = [*OUTCOMES, "schedule", "is_sampled"]  # an operator's schedule comes after its day


def with_own_features(
    samples: pd.DataFrame, functions: Sequence[Reference], folder: Path
) -> pd.DataFrame:
    """The samples with the functions' columns, as `own_*`.

    A function is called once for each issue time, since a later issue's features hold the outcomes
    of an earlier one. Where it fails, its columns are null and the rows are marked.
    """
    if samples.empty or not functions:
        return samples
    known = samples.drop(columns=_NOT_KNOWN, errors="ignore")
    issues = samples.groupby("issued_at").indices
    columns: dict[str, np.ndarray] = {}
    has_failed = np.zeros(len(samples), bool)
    for reference in functions:
        own, failed = _columns_of(reference, folder, known, issues, set(columns))
        columns |= own
        has_failed |= failed
    reasons = samples["fallback_reason"]
    reasons = reasons.mask(reasons.isna() & has_failed, FEATURE_FAILED)
    added = pd.DataFrame(columns, samples.index)
    return pd.concat([samples.assign(fallback_reason=reasons), added], axis="columns")


def _columns_of(
    reference: Reference,
    folder: Path,
    known: pd.DataFrame,
    issues: Mapping[pd.Timestamp, np.ndarray],
    taken: set[str],
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """One function's columns, and the rows for which it failed."""
    columns: dict[str, np.ndarray] = {}
    try:
        function = resolve(reference, folder)
    except (Exception, SystemExit) as error:
        logger.warning("The feature %s could not be imported: %r", name_of(reference), error)
        return columns, np.ones(len(known), bool)
    has_failed, causes = np.zeros(len(known), bool), []
    for issued_at, at in issues.items():
        try:
            found = _call(function, known.take(at).reset_index(drop=True), taken)
        except (Exception, SystemExit) as error:
            has_failed[at] = True
            causes.append(f"{issued_at}: {error!r}")
            continue
        for name, values in found.items():
            if name not in columns:
                columns[name] = np.full(len(known), np.nan, np.float32)
            columns[name][at] = values
    if causes:
        text = "The feature %s failed for %d of %d issues, whose rows are marked. For %s"
        logger.warning(text, name_of(reference), len(causes), len(issues), causes[-1])
    return columns, has_failed


def _call(
    function: Callable[[pd.DataFrame], Any], rows: pd.DataFrame, taken: set[str]
) -> dict[str, np.ndarray]:
    given, index = set(rows.columns), rows.index
    result = function(rows)
    if isinstance(result, pd.Series):
        result = result.to_frame(getattr(function, "__name__", "feature"))
    if not isinstance(result, pd.DataFrame | Mapping):
        raise TypeError(f"it gave a {type(result).__name__}, not a DataFrame or a dict of columns")
    table = pd.DataFrame(result, None if isinstance(result, pd.DataFrame) else index)
    if not table.index.sort_values().equals(index):
        raise ValueError(f"it must give one row for each of the {len(index)} given, on their index")
    columns = {}
    for name in (name for name in table if name not in given):
        if f"{OWN_PREFIX}{name}" in taken:
            raise ValueError(f"an earlier function also gives the column {name!r}")
        if not pd.api.types.is_numeric_dtype(table[name]):
            raise TypeError(f"its column {name!r} holds {table[name].dtype}, not numbers")
        values = table[name].reindex(index).to_numpy(np.float32, na_value=np.nan)
        columns[f"{OWN_PREFIX}{name}"] = np.where(np.isfinite(values), values, np.nan)
    if not columns:
        raise ValueError("it gave no new column; a name that the rows already have does not count")
    return columns
