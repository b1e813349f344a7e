"""What a report is made of: sections of verdicts, charts and tables."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

Figure = dict[str, Any]  # Plotly's JSON form
_MAX_ROWS = 500
MAX_FIGURES = 100


@dataclass(frozen=True)
class Verdict:
    """A headline finding. `tone` is good, bad or plain."""

    headline: str
    detail: str
    tone: str = "plain"
    is_wide: bool = False
    kind: str = "verdict"


@dataclass(frozen=True)
class Chart:
    """A plot, or several behind a selector, which is what keeps a hundred plants readable."""

    title: str
    figures: dict[str, Figure]
    note: str = ""
    is_wide: bool = False
    kind: str = "chart"

    def __bool__(self) -> bool:
        return bool(self.figures)

    @property
    def is_cut_short(self) -> bool:
        """Whether there may be more than it offers."""
        return len(self.figures) >= MAX_FIGURES


@dataclass(frozen=True)
class Table:
    """Rows of text and numbers."""

    title: str
    rows: pd.DataFrame
    note: str = ""
    is_wide: bool = True
    numbers: tuple[str, ...] = ()  # columns of text that are aligned as numbers
    stacks_last: bool = False  # of four columns: on a phone, the last gets a line of its own
    kind: str = "table"

    def __bool__(self) -> bool:
        return not self.rows.empty

    @property
    def is_numeric(self) -> list[bool]:
        """Which columns to align right."""
        return [t.kind in "iuf" or name in self.numbers for name, t in self.rows.dtypes.items()]

    @property
    def cells(self) -> list[list[str]]:
        """The rows to show, as text."""
        return [
            [_text(value) for value in row] for row in self.rows.head(_MAX_ROWS).to_numpy(object)
        ]


Block = Verdict | Chart | Table


@dataclass(frozen=True)
class Section:
    """A heading, the notes a reader needs, and its blocks. Empty blocks are left out."""

    title: str
    blocks: list[Block]
    notes: list[str] = field(default_factory=list)
    summary: str = ""  # stands beside the heading while the section is folded
    when: str = ""  # its day as seen from today, such as "tomorrow"


def _text(value: Any) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if isinstance(value, float):
        if 0 < abs(value) < 0.1:  # a rooftop's megawatts, or a p-value
            return f"{value:.2g}"
        return f"{value:,.{0 if abs(value) >= 1000 else 2}f}"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M %Z}".strip().removesuffix(" 00:00")
    return f"{value:,}" if isinstance(value, int) and abs(value) >= 10_000 else str(value)
