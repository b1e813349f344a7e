"""The benchmarks' figures, kept in results.json, and the page of the manual that shows them.

It has each table between `<!-- table NAME -->` and `<!-- end -->`.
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
PAGE = ROOT / "docs" / "evidence.md"
RECORDED_AS = "RECORDED_BENCHMARK"  # set by `python -m benchmarks`, to the name of the one it runs
TABLE = re.compile(r"(<!-- table (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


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
    lines = [f"|{'|'.join(row)}|\n" for row in rows]
    return "".join([lines[0], "|---" * len(rows[0]) + "|\n", *lines[1:]])


def with_results(page: str, results: dict[str, dict]) -> str:
    """A page's text, with every table as the results have it."""

    def table(match: re.Match) -> str:
        result = results[match[2]]
        rows = markdown([row.split(" | ") for row in result["rows"]])
        when = "<small>Measured on {date}, at {commit}.</small>".format(**result)
        return f"{match[1]}\n{rows}\n{when}\n\n{match[3]}"

    return TABLE.sub(table, page)


def _text(value: object, decimals: int) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.{decimals}f}"
    return f"{value:,}" if pd.api.types.is_integer(value) else str(value)
