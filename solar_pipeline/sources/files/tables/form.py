"""What a caller can say about a file, and how large a file may be."""

from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Literal

from solar_pipeline.errors import UserError

MAX_BYTES = 2 * 10**9  # on disk, and again once unpacked
MAX_WORKBOOK_BYTES = 500 * 10**6  # unpacked; a workbook is read a hundred times slower than CSV
MAX_JSON_BYTES = 100 * 10**6  # its objects take ten times that
MAX_OTHER_WORKBOOK_BYTES = 100 * 10**6  # .xls, and an unpacked .ods
MAX_CELLS = 20_000_000  # of those, of JSON, and of a table with a row for each day
MAX_COLUMNS = 5_000
MAX_ROWS = 50_000_000
MAX_TITLE_LINES = 200
MAX_SPAN_YEARS = 50
FIRST_YEAR, LAST_YEAR = 1950, 2100


@dataclass(frozen=True)
class Form:
    """How a table is written. Whatever is left out is detected.

    `header` names the columns of a file that does not, whose rows start after `skip_lines`, or else
    where they are found to.
    `long_rows` lets rows have more cells than the header. `settable` says that the user can give
    these settings in the project file, so that messages may advise it.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None
    ignore_offset: bool = False
    step: timedelta | None = None
    sheet: str | None = None
    missing_values: tuple[str | float, ...] = ()
    header: tuple[str, ...] = ()
    skip_lines: int | None = None
    long_rows: bool = False
    settable: bool = False

    def advise(self, setting: str) -> str:
        """The fix for an unclear file: the setting, where the user has one."""
        return setting if self.settable else "Use the file as its provider publishes it"


def check_size(path: Path, size: int, limit: int) -> None:
    """Refuse content of more bytes than its format's limit."""
    if size > limit:
        raise _too_large(path, f"{limit / 1e6:,.0f} MB")


def check_cells(path: Path, count: int) -> None:
    """Refuse a table that would have too many cells once it is laid out."""
    if count > MAX_CELLS:
        raise _too_large(path, f"{MAX_CELLS:,} cells")


def _too_large(path: Path, limit: str) -> UserError:
    return UserError(
        f"{path}: its content is over the limit of {limit} a file. "
        "Split it, by year for example, and match the parts with * in `path`"
    )


class CellError(Exception):
    """A cell that cannot be read. The table adds the file, line and column to the message."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(problem)
        self.position = position
