"""What a file's cells give away, for drafting a project and for the advice of `check`."""

import re

import numpy as np
import pandas as pd

from solar_pipeline.sources.files.tables import Table

# All nines or eights, or the end of a register, with any decimal point.
_USUAL_FILL = re.compile(r"9{2,}|8{3,}|3276[78]|6553[45]|214748364[78]|429496729[45]")
_FEWEST_REPEATS = 5
_MOST_KEYS = 3


def is_running_total(values: pd.Series) -> bool:
    """Whether readings in time order hardly ever fall, as those of a meter or a daily yield."""
    changes = values.dropna().diff()
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    return bool(rises >= _FEWEST_REPEATS and rises > 4 * falls)


def fill_value(values: pd.Series, is_dark: np.ndarray | bool = False) -> float | None:
    """A repeated number that stands for "missing": one far above the rest, or a usual one."""
    counts = values[values != 0].value_counts()
    for value in counts[counts >= _FEWEST_REPEATS].index[:20]:
        rest = values[values != value].abs().quantile(0.995)
        is_usual = _USUAL_FILL.fullmatch(re.sub(r"\D", "", f"{value:.10g}"))
        is_at_night = ((values == value) & is_dark).sum() >= _FEWEST_REPEATS
        is_odd = abs(value) > 1.5 * rest or (is_at_night and abs(value) > 0.1 * rest)
        if rest > 0 and (abs(value) > 5 * rest or (is_usual and is_odd)):
            return float(f"{value:.10g}")
    return None


def key_columns(table: Table, known: list[str]) -> list[str]:
    """The further columns that tell apart rows which agree in the `known` ones, such as a time."""
    codes = pd.DataFrame({name: pd.factorize(table.text(name))[0] for name in table.cells})
    keys: list[str] = []
    while len(keys) < _MOST_KEYS and (repeats := codes.duplicated([*known, *keys]).mean()) > 0.2:
        most = 2 * codes.groupby([*known, *keys]).size().max()
        left = {
            name: codes.duplicated([*known, *keys, name]).mean()
            for name, own in codes.drop(columns=[*known, *keys]).items()
            if 1 < own.nunique() <= most and (own >= 0).mean() > 0.95
        }
        best = min(left, key=left.__getitem__, default=None)
        if best is None or left[best] > repeats - 0.05:
            break
        keys.append(best)
    return keys


def grid_columns(names: list[str]) -> tuple[str, str] | None:
    """The latitude and the longitude among these columns."""
    north, east = (
        [name for name in names if re.match(start, name, re.IGNORECASE)]
        for start in (r"lat(itude)?(\b|_)", r"(lon|lng|long|longitude)(\b|_)")
    )
    return (north[0], east[0]) if north and east else None
