"""Reading 100 sites from simulated global runs, beside bare xarray; and memory by runs.

python -m benchmarks.grid_reading [--steps 120] [--degrees 0.25] [--runs 2] [--repeats 3]
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import eccodes
import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.projects import write_project
from benchmarks.results import record
from solar_pipeline.config.project import Project, load_project
from solar_pipeline.lake.partitions import read_partitions
from solar_pipeline.sources.ingestion import collect
from solar_pipeline.sources.raw_tables import merge_raw_tables

FORMATS = {"GRIB": "grib", "NetCDF": "nc", "Zarr": "zarr"}
FIRST_RUN = pd.Timestamp("2024-06-01")
PLACES = np.random.default_rng(0).uniform((-55, -180), (65, 180), (100, 2))
PARAMETERS = {"ssrd": 169, "t2m": 167}


def simulated_run(steps: int, degrees: float) -> xr.Dataset:
    """Totals of radiation and a temperature. Noise keeps them from packing too well."""
    north = np.linspace(90, -90, round(180 / degrees) + 1)
    east = np.linspace(0, 360, round(360 / degrees), endpoint=False)
    hours = np.arange(1, steps + 1)
    sun = np.cos(np.radians(15 * hours[:, None, None] - 187.5 + east)).clip(min=0)
    sun = (sun * np.cos(np.radians(north))[:, None]).astype(np.float32)
    sky = np.random.default_rng(0).random(sun.shape, np.float32)
    dims = ("time", "step", "latitude", "longitude")
    return xr.Dataset(
        {
            "ssrd": (dims, [np.cumsum(3.6e6 * sun * sky, axis=0)], {"units": "J m**-2"}),
            "t2m": (dims, [(280 + 15 * sun + sky).round(2)], {"units": "K"}),
        },
        dict(zip(dims, ([FIRST_RUN], pd.to_timedelta(hours, "h"), north, east), strict=True)),
    )


def write_run(run: xr.Dataset, path: Path) -> None:
    """NetCDF has a chunk for each field, and Zarr tiles of 24 steps, as each usually has."""
    rows, columns = run.sizes["latitude"], run.sizes["longitude"]
    if path.suffix == ".nc":
        packing = {"zlib": True, "complevel": 1, "chunksizes": (1, 1, rows, columns)}
        run.to_netcdf(path, encoding=dict.fromkeys(run, packing))
    elif path.suffix == ".zarr":
        tiles = {"chunks": (1, 24, rows // 8, columns // 16)}
        run.to_zarr(path, encoding=dict.fromkeys(run, tiles), consolidated=False)
    else:
        path.write_bytes(b"".join(_messages(run)))
    for written in (path, *path.rglob("*")):
        os.utime(written, (time.time() - 60,) * 2)


def _messages(run: xr.Dataset) -> list[bytes]:
    degrees, messages = float(run["longitude"][1]), []
    grid = {
        **{"Ni": run.sizes["longitude"], "Nj": run.sizes["latitude"], "bitsPerValue": 24},
        **{"iDirectionIncrementInDegrees": degrees, "jDirectionIncrementInDegrees": degrees},
        **{"latitudeOfFirstGridPointInDegrees": 90, "latitudeOfLastGridPointInDegrees": -90},
        **{"longitudeOfLastGridPointInDegrees": 360 - degrees, "dataTime": 0},
        "dataDate": int(run["time"].dt.strftime("%Y%m%d").item()),
    }
    for step, name in itertools.product(range(1, run.sizes["step"] + 1), run):
        period = (
            {"stepType": "accum", "stepRange": f"0-{step}"} if name == "ssrd" else {"step": step}
        )
        handle = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
        for key, value in (grid | {"paramId": PARAMETERS[name]} | period).items():
            eccodes.codes_set(handle, key, value)
        eccodes.codes_set_values(handle, run[name].to_numpy()[0, step - 1].ravel().astype(float))
        messages.append(eccodes.codes_get_message(handle))
        eccodes.codes_release(handle)
    return messages


def project_for(pattern: Path, folder: Path) -> Project:
    sites = [
        {"id": f"{number:03}", "latitude": north, "longitude": east, "timezone": "UTC"}
        for number, (north, east) in enumerate(PLACES.tolist())
    ]
    source = {"kind": "grid", "role": "weather_forecast", "path": str(pattern), "delay": "7h"}
    source["columns"] = {"ghi_wm2": "ssrd", "temp_air_c": "t2m"}
    keys = {"name": "grids", "sites": sites, "sources": [source], "compute": {"workers": 1}}
    return load_project(write_project(keys, folder))


def ingested(project: Project) -> Project:
    """From the grids to the raw table, in an empty data directory."""
    collect(project)
    merge_raw_tables(project)
    return project


def by_xarray(path: Path, loads_first: bool) -> np.ndarray:
    """GHI by site and step. Which way is faster depends on the format."""
    options = {".grib": {"indexpath": ""}, ".zarr": {"consolidated": False}}.get(path.suffix, {})
    north, east = (xr.DataArray(own, dims="site") for own in PLACES.T)
    with xr.open_dataset(path, **options) as run:
        run = run.load() if loads_first else run
        points = run.sel(latitude=north, longitude=east % 360, method="nearest").load()
    totals = points["ssrd"].squeeze().transpose("site", "step").to_numpy()
    return np.diff(totals.astype(float), prepend=0) / 3600


def fastest(repeats: int, work, *arguments) -> tuple[float, object]:
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work(*arguments)
        seconds.append(time.perf_counter() - started)
    return min(seconds), result


def timed(path: Path, repeats: int) -> dict[str, float]:
    projects = [project_for(path, Path(tempfile.mkdtemp(dir=path.parent))) for _ in range(repeats)]
    ours, project = fastest(repeats, lambda: ingested(projects.pop()))
    rows = read_partitions(project, "raw_weather_forecast")
    # netCDF4 takes minutes to pick scattered points from compressed fields.
    ways = [True] if path.suffix == ".nc" else [True, False]
    bare, wanted = min((fastest(repeats, by_xarray, path, way) for way in ways), key=lambda r: r[0])
    np.testing.assert_allclose(rows["ghi_wm2"], wanted.ravel(), atol=0.01)
    return {"Ours, s": ours, "Bare xarray, s": bare, "Ratio": ours / bare}


def peaks_mb(pattern: Path) -> list[int]:
    """Of a process of its own: when it has kept these runs, and when it has merged their month."""
    line = [sys.executable, "-m", "benchmarks.grid_reading", "--ingest", pattern]
    return [int(peak) for peak in subprocess.check_output(line).split()]


def print_peaks(pattern: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        project = project_for(pattern, Path(scratch))
        for stage in (collect, merge_raw_tables):
            if any(stage(project).values()):
                sys.exit(f"{pattern} could not be read")
            # `ru_maxrss` would count the memory of the process that started this one.
            status = Path("/proc/self/status").read_text()
            print(int(status.partition("VmHWM:")[2].split()[0]) // 1000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=120)
    parser.add_argument("--degrees", type=float, default=0.25)
    parser.add_argument("--runs", type=int, default=2, help="and ten times as many, for memory")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--ingest", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.ingest:
        print_peaks(arguments.ingest)
        return
    table, counts = {}, (arguments.runs, 10 * arguments.runs)
    for name, suffix in FORMATS.items():
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, f"whole.{suffix}")
            write_run(simulated_run(arguments.steps, arguments.degrees), path)
            table[name] = timed(path, arguments.repeats)
            run = simulated_run(arguments.steps, 8 * arguments.degrees)  # to spare the disk
            for day in range(counts[1]):
                later = run.assign_coords(time=[FIRST_RUN + pd.Timedelta(days=day)])
                write_run(later, path.with_stem(f"run{day}"))
                if day + 1 in counts:
                    kept, merged = peaks_mb(path.with_stem("run*"))
                    table[name][f"MB, {day + 1} runs"] = kept
                    table[name][f"MB with their raw month, {day + 1} runs"] = merged
    rows = {name: pd.Series(figures, dtype=object) for name, figures in table.items()}
    record("grid_reading", pd.DataFrame(rows).rename_axis("Figure"))


if __name__ == "__main__":
    main()
