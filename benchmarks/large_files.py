"""Time and memory to read a large CSV export, beside pandas; and refusals under a cap on memory.

python -m benchmarks.large_files [--megabytes 500]

The simulated export has a fleet's minutes: time, plant, power and five further columns.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb
import pandas as pd

from benchmarks.results import record
from tests.drafting.exporters import open_document

PLANTS, BYTES_A_ROW, CAP_BYTES = 20, 62, 2 * 10**9
# Each prints its seconds after the imports, and its peak of resident bytes.
READ = """
import resource, sys, time, pandas
from solar_pipeline.config.project import load_project
from solar_pipeline.sources.files import reader
from solar_pipeline.sources.parsing import fetch, parse
project = load_project(sys.argv[1])
[raw], started = fetch(project.sources[0], project), time.perf_counter()
rows = {}
print(time.perf_counter() - started, 1024 * resource.getrusage(0).ru_maxrss, len(rows))
"""
READERS = {
    "The file reader": "parse(project.sources[0], project, raw)['generation']",
    "`pandas.read_csv`": "pandas.read_csv(raw.path, parse_dates=['time'])",
}


def write_project(folder: Path, name: str) -> Path:
    place = 'latitude = 48\nlongitude = 11\ntimezone = "Etc/GMT-1"\ncapacity_mw = 2\n'
    sites = "".join(f'[[sites]]\nid = "plant{n}"\n{place}' for n in range(PLANTS))
    (folder / "solar.toml").write_text(
        f'name = "large"\n{sites}[[sources]]\nkind = "file"\nrole = "generation"\npath = "{name}"\n'
        'time_column = "time"\nsite_column = "plant"\ncolumns = { power_mw = "power" }\n'
    )
    return folder / "solar.toml"


def write_export(path: Path, megabytes: float) -> None:
    further = ", ".join(f"round(random() * 400, 1) as other{n}" for n in range(5))
    duckdb.sql(
        f"""select timestamp '2024-01-01' + to_minutes(range // {PLANTS}) as time,
            'plant' || range % {PLANTS} as plant, round(random() * 2, 3) as power, {further}
        from range({int(megabytes * 1e6 / BYTES_A_ROW)})"""
    ).write_csv(str(path))


def too_large() -> dict[str, bytes]:
    """Files past a limit, or small ones that would be once laid out."""
    far = '<table:table-row table:number-rows-repeated="1000000">'
    far += "<table:table-cell {}/></table:table-row>"
    filled = 'office:value-type="float" office:value="1" table:number-columns-repeated="{}"'
    line = b'{"time": "2024-01-01", "plant": "plant0", "power": 1}\n'
    return {
        "long.jsonl": line * 2_000_000,
        "sparse.json": json.dumps([{f"key{n}": 1} for n in range(10_000)]).encode(),
        "deep.json": b"[" * 1_000_000,
        "wide.ods": open_document([["time"]], far.format(filled.format(16000))),
        "tall.ods": open_document([["time"]], far.format(filled.format(30))),
        "unpacked.ods": open_document([["time"]], " " * 110_000_000),
        "large.xls": b"\xd0\xcf\x11\xe0" + bytes(110_000_000),
        "nem12.csv": b"100,NEM12\n" + (b"300,20240101" + b",0" * 288 + b",A\n") * 80_000,
    }


def cap_memory() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=500)
    largest = parser.parse_args().megabytes
    with tempfile.TemporaryDirectory() as scratch:
        folder, table = Path(scratch), {}
        for megabytes in (largest / 10, largest):
            write_export(export := folder / "export.csv", megabytes)
            for name, code in READERS.items():
                line = [sys.executable, "-c", READ.format(code), write_project(folder, export.name)]
                seconds, peak, rows = map(float, subprocess.check_output(line).split())
                size = f"{export.stat().st_size / 1e6:.0f} MB, {rows / 1e6:.1f} million rows"
                table.setdefault(name, {})[size] = f"{seconds:.2f} s, {peak / 1e9:.2f} GB"
        record("large_files", pd.DataFrame(table).rename_axis("File"))
        for name, content in too_large().items():
            (folder / name).write_bytes(content)
            line = [sys.executable, "-m", "solar_pipeline", "check", "--project"]
            started = time.perf_counter()
            done = subprocess.run(
                [*line, write_project(folder, name)], capture_output=True, preexec_fn=cap_memory
            )
            said = done.stderr.decode().replace(scratch, "").strip()[:130]
            print(f"{time.perf_counter() - started:.1f} s, status {done.returncode}: {said}")


if __name__ == "__main__":
    main()
