"""What every peer reads and writes. It needs only pandas, as the peers do not have the product.

A row is a plant's hour. `power` is a share of capacity, and was known from `available_at`. Columns
that start with `x_` are the weather forecast as of `issued_at`, and the sun's place.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

HOUR = pd.Timedelta(hours=1)
QUANTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
Peer = Callable[[pd.DataFrame, pd.DataFrame, pd.DataFrame], pd.DataFrame]


def inputs_of(hours: pd.DataFrame) -> list[str]:
    return [name for name in hours if name.startswith("x_")]


def reporting_delay(hours: pd.DataFrame) -> pd.Timedelta:
    """From an hour's start until its power is known."""
    return (hours["available_at"] - hours["valid_at"]).median()


def shortest_lag(hours: pd.DataFrame) -> pd.Timedelta:
    """A lag of at least this is known at the issue of every daylight hour."""
    lit = hours[hours["is_scored"]]
    return (lit["valid_at"] - lit["issued_at"]).max() + reporting_delay(hours)


def without_dark_hours(rows: pd.DataFrame, hours: pd.DataFrame) -> pd.DataFrame:
    """Leaves out the hours of the day that are dark all through `hours`, as our networks do."""
    lit = hours.loc[hours["is_scored"], "valid_at"].dt.hour.unique()
    return rows[rows["valid_at"].dt.hour.isin(lit)]


def forecast_folds(peer: Peer) -> None:
    """`peer(hours, train, test)` gives `site_id`, `valid_at` and the quantiles of the test rows."""
    hours, started = pd.read_parquet(Path(sys.argv[1], "hours.parquet")), time.process_time()
    forecasts = []
    for _, test in hours[hours["fold"] != ""].groupby("fold"):
        train = hours[hours["valid_at"] + reporting_delay(hours) <= test["issued_at"].min()]
        forecast = peer(hours[hours["valid_at"] <= test["valid_at"].max()], train, test)
        forecasts.append(test[["site_id", "valid_at"]].merge(forecast))
    write(pd.concat(forecasts), started)


def write(forecast: pd.DataFrame, started: float) -> None:
    table = forecast[["site_id", "valid_at", *QUANTILES]]
    table.assign(cpu_seconds=time.process_time() - started).to_parquet(sys.argv[2])
