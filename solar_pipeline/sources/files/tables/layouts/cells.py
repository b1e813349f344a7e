"""A workbook's cells as text.

As a program, it turns an .xls or .ods file on its input into JSON. Calamine lays each sheet out in
full, so one far-off cell can ask for gigabytes and abort its process. That is why it gets its own,
with capped memory, and why this file imports nothing of the package.
"""

import io
import json
import re
import resource
import sys
from contextlib import suppress
from datetime import date, time, timedelta

TOO_LARGE = 3  # an exit status
_MEMORY_BYTES = 1500 * 2**20


def cell_text(cell: object) -> str:
    """The text that the readers of numbers and times take for a typed cell."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal keeps a typed 1.234 from looking like a thousands separator.
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, date | time):
        # Excel stores 24:00 in a column of times as its first day.
        return re.sub(r"^1900-01-01T00:00:00$", "24:00:00", cell.isoformat())
    return "" if cell is None else str(cell)


def _convert(most_cells: int) -> None:
    from python_calamine import CalamineWorkbook

    with suppress(ValueError, OSError):  # macOS has no such cap
        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read())), {}
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        rows, columns = sheet.end or (0, 0)
        if (most_cells := most_cells - (rows + 1) * (columns + 1)) < 0:
            sys.exit(TOO_LARGE)
        sheets[name] = [list(map(cell_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    sys.stdout.write(json.dumps(sheets))


if __name__ == "__main__":
    _convert(int(sys.argv[1]))
