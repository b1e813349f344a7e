"""What a caller can say about a file, and how large a file may be."""

from dataclasses import dataclass
from typing import Literal

MAX_BYTES = 2 * 10**9  # on disk, and again once unpacked
MAX_WORKBOOK_BYTES = 500 * 10**6  # unpacked; a workbook is read a hundred times slower than CSV
MAX_COLUMNS = 5_000
MAX_ROWS = 50_000_000
MAX_TITLE_LINES = 200
MAX_SPAN_YEARS = 50
FIRST_YEAR, LAST_YEAR = 1950, 2100


@dataclass(frozen=True)
class Form:
    """How a table is written. Whatever is left out is detected.

    `header` names the columns of a file that does not, whose rows start after `skip_lines`.
    `long_rows` lets rows have more cells than the header. `settable` says that the user can give
    these settings in the project file, so that messages may advise it.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    sheet: str | None = None
    missing_values: tuple[str | float, ...] = ()
    header: tuple[str, ...] = ()
    skip_lines: int = 0
    long_rows: bool = False
    settable: bool = False

    def advise(self, setting: str) -> str:
        """The fix for an unclear file: the setting, where the user has one."""
        return setting if self.settable else "Use the file as its provider publishes it"


class CellError(Exception):
    """A cell that cannot be read. The table adds the file, line and column to the message."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position
