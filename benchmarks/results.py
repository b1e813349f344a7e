"""The benchmarks' figures, kept in results.json, and the places in the manual that show them.

A page shows a whole table between `<!-- table NAME -->` and `<!-- end -->`, and one figure as
`<!-- NAME: ROW; COLUMN -->1.23`.
"""

import json
import os
import re
import subprocess
from datetime import date
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parent.parent
FILE = ROOT / "benchmarks" / "results.json"
RECORDED_AS = "RECORDED_BENCHMARK"  # set by `python -m benchmarks`, to the name of the one it runs
TABLE = re.compile(r"(<!-- table (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
FIGURE = re.compile(r"(<!-- (\w+): ([^>]+?); ([^>]+?) -->)-?\d+(?:[.,]\d+)*")


def load() -> dict[str, dict]:
    return json.loads(FILE.read_text())


def record(name: str, table: pd.DataFrame, decimals: int = 2) -> None:
    """Print a table, whose index labels its rows. Only the manual's own runs are kept."""
    cells = table.astype(object).map(lambda value: _text(value, decimals))
    rows = [[table.index.name or "", *map(str, table.columns)]]
    rows += [[str(label), *values] for label, values in zip(table.index, cells.values, strict=True)]
    print(f"\n{name}\n{markdown(rows)}", flush=True)
    if RECORDED_AS not in os.environ:
        return
    commit = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=ROOT, text=True)
    results = load()
    results[name] = {
        "benchmark": os.environ[RECORDED_AS],
        "date": date.today().isoformat(),
        "commit": commit.strip(),
        "rows": [" | ".join(row) for row in rows],
    }
    FILE.write_text(json.dumps(results, indent=1, sort_keys=True, ensure_ascii=False) + "\n")


def model_labels(table: pd.DataFrame) -> pd.DataFrame:
    """A table whose index names models, as the manual writes them."""
    return table.rename("`{}`".format).rename_axis("Model")


def markdown(rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in rows]
    return "".join([lines[0], "|---" * len(rows[0]) + "|\n", *lines[1:]])


def with_results(page: str, results: dict[str, dict]) -> str:
    """A page's text, with every table and figure as the results have it."""

    def rows_of(name: str) -> list[list[str]]:
        return [row.split(" | ") for row in results[name]["rows"]]

    def table(match: re.Match) -> str:
        when = "Measured on {date}, at commit {commit}.".format(**results[match[2]])
        return f"{match[1]}{markdown(rows_of(match[2]))}\n{when}\n{match[3]}"

    def figure(match: re.Match) -> str:
        header, *rows = ([cell.replace("`", "") for cell in row] for row in rows_of(match[2]))
        return match[1] + {row[0]: row for row in rows}[match[3]][header.index(match[4])]

    return FIGURE.sub(figure, TABLE.sub(table, page))


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def _text(value: object, decimals: int) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.{decimals}f}"
    return f"{value:,}" if pd.api.types.is_integer(value) else str(value)
