"""Tables that describe the clean series."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from solar_pipeline.cleaning.inputs import Inputs


@dataclass(frozen=True)
class Analysis:
    """A table computed from the inputs. It becomes an asset and a warehouse table of its name."""

    name: str
    description: str
    compute: Callable[[Inputs], pd.DataFrame]
    series: tuple[str, ...] = ("generation", "weather_observed")  # the frames that it reads
