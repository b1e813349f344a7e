"""Arithmetic on the times at which rows became known."""

import pandas as pd


def not_before(times: pd.Series, earliest: pd.Series) -> pd.Series:
    """Each time, or its `earliest` if that is later. A null time stays null."""
    return times.mask(earliest > times, earliest)
