"""The contract of a study.

The study `some-name` is the module or package `studies.some_name`, with one function:

    run(inputs: Inputs, budget: Budget, folder: Path) -> StudyResult

`folder` is the study's own. Fits kept there by `evaluation.fits.run_fits` let it resume.
"""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

Budget = Literal["quick", "paper"]


@dataclass(frozen=True)
class Curve:
    """A line plot of one of the study's tables, with one line per value of `by`."""

    table: str
    x: str
    y: str
    by: str
    log_y: bool = False


@dataclass(frozen=True)
class StudyResult:
    """Tables by snake_case name, the notes a reader needs beside them, and what to plot."""

    tables: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
