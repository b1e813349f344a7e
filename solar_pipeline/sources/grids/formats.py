"""Opening a grid by what its first bytes say it is."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from fsspec.callbacks import Callback
from fsspec.compression import compr
from fsspec.utils import infer_compression

from solar_pipeline.config.stores import is_url
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.extras import import_extra
from solar_pipeline.sources.grids.arrays import read_arrays
from solar_pipeline.sources.grids.fields import Reading
from solar_pipeline.sources.grids.finding import Grid
from solar_pipeline.sources.grids.grib import read_grib

# SciPy's reader notices a classic file that is cut short, where netCDF4's would give zeros.
_ENGINES = {b"CDF\x01": "scipy", b"CDF\x02": "scipy", b"CDF\x05": "netcdf4", b"\x89HDF": "netcdf4"}
_LIBRARIES = {"scipy": "scipy", "netcdf4": "netCDF4", "zarr": "zarr"}
_BULLETIN_BYTES = 1024  # a GRIB message may follow a header of the WMO's


def read_grid(
    grid: Grid, reading: Reading, known: dict[str, str]
) -> Iterator[pd.DataFrame | Exception]:
    """Its fields in batches, with an error in place of what cannot be read. See `read_arrays`."""
    if grid.is_zarr:
        place = grid.location if is_url(grid.location) else grid.path
        yield from _guarded(_arrays(place, "zarr", grid, reading, known))
        return
    with _fetched(grid, reading) as path:
        yield from _guarded(_file(path, grid, reading))


def _guarded(batches: Iterator[pd.DataFrame | Exception]) -> Iterator[pd.DataFrame | Exception]:
    try:
        yield from batches
    except ProviderError:
        raise
    except Exception as error:  # each library has its own for a file that it cannot read
        yield error


@contextmanager
def _fetched(grid: Grid, reading: Reading) -> Iterator[Path]:
    """These formats are read from a disk. An object's copy lasts only that long."""
    if not is_url(grid.location):
        yield Path(grid.path)
        return
    with tempfile.TemporaryDirectory() as scratch:
        heard = Callback(hooks={"progress": lambda *_, **__: reading.progress()})
        grid.store.get_file(grid.path, f"{scratch}/grid", callback=heard)
        yield Path(scratch, "grid")


def _file(path: Path, grid: Grid, reading: Reading) -> Iterator[pd.DataFrame | Exception]:
    with tempfile.TemporaryDirectory() as scratch:
        if (compression := infer_compression(grid.name)) and compression != "zip":
            with path.open("rb") as packed, Path(scratch, "grid").open("wb") as plain:
                shutil.copyfileobj(compr[compression](packed, mode="rb"), plain)
            path = Path(scratch, "grid")
        with path.open("rb") as file:
            head = file.read(_BULLETIN_BYTES)
        if engine := _ENGINES.get(head[:4]):
            yield from _arrays(str(path), engine, grid, reading, {})
        elif b"GRIB" in head:
            yield from read_grib(path, reading)
        else:
            raise UserError(
                f"it is {'neither GRIB nor NetCDF' if head else 'empty'}. Fetch it again, remove "
                "it, or narrow the source's `path`"
            )


def _arrays(
    place: str, engine: str, grid: Grid, reading: Reading, known: dict[str, str]
) -> Iterator[pd.DataFrame | Exception]:
    options: dict[str, Any] = {}
    if engine == "zarr":  # a store that has grown may not have been consolidated again
        options["consolidated"] = False
        if is_url(place):
            options["storage_options"] = {"skip_instance_cache": True}
    import_extra(_LIBRARIES[engine], "grids")
    with warnings.catch_warnings(action="ignore"):  # of encodings, which only a writer can change
        dataset = import_extra("xarray", "grids").open_dataset(
            place, engine=engine, decode_timedelta=True, cache=False, **options
        )
    with dataset:
        yield from read_arrays(dataset, grid.name, reading, grid.objects, known)
