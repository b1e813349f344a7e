"""Times the ONS parser against DuckDB's bare read of a simulated month of generation.

python -m benchmarks.ons_parse [--units 712] [--repeats 5]
"""

import argparse
import tempfile
import time
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import tomlkit

from benchmarks.results import record
from solar_pipeline.config.project import load_project
from solar_pipeline.sources.base import RawFile
from solar_pipeline.sources.providers import ons

SITES = 10
LIMIT = 2.0


def write_month(path: Path, units: int) -> pd.DataFrame:
    """All twelve columns of GERACAO_USINA-2. 712 units give the 530,000 rows of a real month."""
    hours = pd.date_range("2025-01-01", periods=31 * 24, freq="h")
    unit = pd.Series(np.tile(np.arange(units), len(hours)))
    number = unit.astype(str).str.zfill(4)
    table = pd.DataFrame(
        {
            "din_instante": hours.repeat(units),
            "id_subsistema": "NE",
            "nom_subsistema": "NORDESTE",
            "id_estado": "PI",
            "nom_estado": "PIAUÍ",
            "cod_modalidadeoperacao": "Conjunto de Usinas",
            "nom_tipousina": np.where(unit % 4 == 0, "FOTOVOLTAICA", "EOLIELÉTRICA"),
            "nom_tipocombustivel": np.where(unit % 4 == 0, "Fotovoltaica", "Eólica"),
            "nom_usina": "Conj. Simulado " + number,
            "id_ons": "CJU_SIM" + number,
            "ceg": "-",
            "val_geracao": np.random.default_rng(0).uniform(0, 300, len(unit)).round(3),
        }
    )
    table.to_csv(path, sep=";", index=False)
    return table


def write_project(path: Path) -> list[str]:
    ids = [f"CJU_SIM{4 * index:04}" for index in range(SITES)]
    place = {"latitude": -8, "longitude": -42, "timezone": "America/Fortaleza"}
    sites = [
        {"id": i, **place, "ons_ids": [i], "ons_name": f"Conj. Simulado {i[-4:]}"} for i in ids
    ]
    source = {"kind": "ons", "dataset": "generation", "path": "month.csv"}
    path.write_text(tomlkit.dumps({"name": "benchmark", "sites": sites, "sources": [source]}))
    return ids


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=712)
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "month.csv"
        table = write_month(path, arguments.units)
        ids = write_project(path.with_name("solar.toml"))
        project = load_project(path.with_name("solar.toml"))

        def parse() -> pd.DataFrame:
            return ons.parse(project.sources[0], project, RawFile(path, path.name))["generation"]

        def read() -> None:
            with duckdb.connect() as connection:
                connection.execute("create table t as from read_csv(?, delim = ';')", [str(path)])

        expected = table["val_geracao"][table["id_ons"].isin(ids)].sum()
        np.testing.assert_allclose(parse()["power_mw"].sum(), expected)
        seconds = {read: [], parse: []}
        for _ in range(arguments.repeats):
            for work, taken in seconds.items():
                start = time.perf_counter()
                work()
                taken.append(time.perf_counter() - start)
        print(f"{len(table):,} simulated rows, {path.stat().st_size / 1e6:.0f} MB")
    bare, ours = (float(np.median(taken)) for taken in seconds.values())
    medians = pd.Series({"DuckDB's bare read": bare, "The parser": ours})
    record("ons_parse", medians.to_frame("Seconds"))
    print(f"ratio {ours / bare:.2f} (limit {LIMIT:g})")
    raise SystemExit(ours / bare > LIMIT)


if __name__ == "__main__":
    main()
