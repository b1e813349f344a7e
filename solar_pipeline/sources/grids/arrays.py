"""NetCDF and Zarr, through xarray. Only the chunks that hold a place are read."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.lake.fingerprints import digest_of
from solar_pipeline.sources.grids.axes import Axes
from solar_pipeline.sources.grids.cells import among_points, on_axes
from solar_pipeline.sources.grids.fields import UNSTATED, Reading, coordinates_of, listed

if TYPE_CHECKING:
    from xarray import Dataset, Variable

_VALUES_AT_ONCE = 8_000_000
_FIELDS_AT_ONCE = 500
_CHUNKS_AT_ONCE = 10  # that Zarr holds in memory
_CHUNK_KEY = re.compile(r"(?:c[./])?(\d+(?:[./]\d+)*)")


def read_arrays(
    dataset: "Dataset",
    name: str,
    reading: Reading,
    objects: Mapping[str, str],
    known: dict[str, str],
) -> Iterator[pd.DataFrame | Exception]:
    """The wanted fields in batches, with an error in place of a chunk that cannot be read.

    `objects` has the state of each of a store's chunks, and `known` a digest of those that have
    been read, which this brings up to date. So a store that grows is read only where it is new.
    """
    reading.offered.update(map(str, dataset.data_vars))
    columns = reading.source.columns
    wanted = {key: own for key, own in reading.wanted.items() if columns[own] in dataset.data_vars}
    reading.found.update(wanted)
    for array in [_Array(dataset, name, reading, quantity) for quantity in wanted.values()]:
        yield from array.batches(objects, known)


class _Tile(NamedTuple):
    """Places that are read together: NetCDF's as the box around those of one chunk."""

    places: np.ndarray
    box: dict[Hashable, Any]
    area: int  # how many cells of each field that takes
    dims: Sequence[Hashable] = ()
    cells: tuple[np.ndarray, ...] = ()  # of the places, along `dims` of the box


class _Array:
    """One variable. It is read along `_lead`, the dimension of its runs or else of its times."""

    def __init__(self, dataset: "Dataset", file_name: str, reading: Reading, quantity: str) -> None:
        source = reading.source
        self._reading, self._name = reading, source.columns[quantity]
        self._variable, self._stored = source.variable_of(quantity), dataset[self._name].variable
        for key, value in source.select.get(quantity, {}).items():
            dataset = _selected(dataset, key, value, f"select.{quantity}")
        self._axes = axes = Axes(dataset, self._name, source, file_name)
        self._space = list(dict.fromkeys([*axes.latitude.dims, *axes.longitude.dims]))
        labels = [own for own in (axes.issued, axes.end, axes.member) if own is not None]
        named = list(dict.fromkeys(dim for own in labels for dim in own.dims))
        array = dataset[self._name].variable
        for dim in [dim for dim in array.dims if dim not in (*named, *self._space)]:
            if array.sizes[dim] > 1:
                values = dataset[dim].to_numpy().tolist()
                raise UserError(
                    f"{self._name} has {len(values)} values of {dim}: {listed([*map(str, values)])}"
                    f". Choose one, as with select.{quantity} = {{ {dim} = {values[0]!r} }}"
                )
            array = array.isel({dim: 0})
        self._array, self._sizes = array, {dim: array.sizes[dim] for dim in named}
        self._lead = next((dim for dim in named if array.sizes[dim] > 1), next(iter(named), None))
        self._sizes = dict(sorted(self._sizes.items(), key=lambda pair: pair[0] != self._lead))
        # A file without chunks is read fastest place by place.
        self._chunks = defaultdict(lambda: 1, self._stored.encoding.get("preferred_chunks", {}))
        self._tiles = self._find_tiles(is_zarr="chunks" in self._stored.encoding)

    def batches(
        self, objects: Mapping[str, str], known: dict[str, str]
    ) -> Iterator[pd.DataFrame | Exception]:
        count = self._sizes.get(self._lead, 1)
        if not (self._tiles and self._array.size):
            return
        shards = self._stored.encoding.get("shards")
        length = self._chunks[self._lead]
        if shards and self._lead:
            length = shards[self._stored.dims.index(self._lead)]
        states, digests, times = self._states(objects), {}, self._labels(slice(None), "end")["end"]
        for first in range(0, count, length):
            own = times[first : first + length]
            digest = digest_of(states[first // length], states[None], own.tobytes())
            key = f"{self._variable}/{first}"
            if self._reading.is_in_span(own).any() and not (objects and known.get(key) == digest):
                digests[first] = digest
        at_once = max(1, _FIELDS_AT_ONCE // (length * times[0].size))
        firsts = list(digests)
        queue = [firsts[at : at + at_once] for at in range(0, len(firsts), at_once)]
        for batch in queue:
            positions = np.add.outer(batch, np.arange(length)).ravel()
            try:
                fields = self._fields(positions[positions < count])
            except ProviderError:
                raise
            except Exception as error:  # each codec has its own
                if len(batch) == 1:
                    yield error
                queue += [[first] for first in batch if len(batch) > 1]
                continue
            yield fields
            if objects:
                known |= {f"{self._variable}/{first}": digests[first] for first in batch}

    def _states(self, objects: Mapping[str, str]) -> dict[int | None, list[object]]:
        """A store's objects by their chunk along `_lead`. Under None is what they all depend on."""
        found: dict[int | None, list[object]] = defaultdict(list)
        attrs = self._stored.attrs
        found[None] = [attrs.get("units"), self._axes.statistic, self._reading.places]
        for key, state in sorted(objects.items()):
            name, _, rest = key.partition("/")
            if name == self._name and (chunk := _CHUNK_KEY.fullmatch(rest)):
                axis = self._stored.dims.index(self._lead) if self._lead else None
                found[0 if axis is None else int(re.split("[./]", chunk[1])[axis])] += [key, state]
        found[None] = [digest_of(found[None])]
        return found

    def _labels(self, positions: np.ndarray | slice, *names: str) -> dict[str, np.ndarray]:
        """Coordinates of these positions' fields, each in the shape of `_sizes`."""
        labels = {}
        for name in names:
            if (own := getattr(self._axes, name)) is not None:
                values = np.atleast_1d(own.set_dims(self._sizes).to_numpy())[positions]
                if values.dtype.kind == "M":
                    seconds = (values + np.timedelta64(500, "ms")).astype("M8[s]").astype(np.int64)
                    values = np.where(np.isnat(values), UNSTATED, seconds)
                labels[name] = values.astype(str) if name == "member" else values
        return labels

    def _fields(self, positions: np.ndarray) -> pd.DataFrame:
        labels = self._labels(positions, "member", "issued", "start", "end")
        is_run = positions[-1] - positions[0] + 1 == len(positions)
        lead = slice(positions[0], positions[-1] + 1) if is_run else positions
        array = self._array.isel({self._lead: lead}) if self._lead else self._array
        values = np.full((labels["end"].size, len(self._reading.places)), np.nan, np.float32)
        for tile in self._tiles:
            values[:, tile.places] = self._read(array, tile).reshape(len(values), -1)
        unit = str(self._stored.attrs.get("units", ""))
        same = {"variable": self._variable, "member": "", "issued": UNSTATED, "start": UNSTATED}
        same |= {"statistic": self._axes.statistic, "unit": unit, "layer": ""}
        fields = self._reading.fields(same | {k: v.ravel() for k, v in labels.items()}, values)
        has_run = (fields["issued"] != UNSTATED) | (not self._reading.source.is_forecast)
        return fields[has_run & self._reading.is_in_span(fields["end"].to_numpy())]

    def _read(self, array: "Variable", tile: _Tile) -> np.ndarray:
        """The tile's cells. The array is halved between its chunks until a read is short."""
        sizes = {dim: array.sizes[dim] for dim in self._sizes}
        for axis, (dim, size) in enumerate(sizes.items()):
            chunks = math.ceil(size / self._chunks[dim])
            if chunks > 1 and math.prod(sizes.values()) * tile.area > _VALUES_AT_ONCE:
                cut = chunks // 2 * self._chunks[dim]
                halves = (array.isel({dim: half}) for half in (slice(cut), slice(cut, None)))
                return np.concatenate([self._read(half, tile) for half in halves], axis)
        self._reading.progress()
        values = array.isel(tile.box).compute().transpose(*sizes, ..., *tile.dims).to_numpy()
        return np.asarray(values[(slice(None),) * (values.ndim - len(tile.cells)) + tile.cells])

    def _find_tiles(self, is_zarr: bool) -> list[_Tile]:
        cells, is_inside = self._cells()
        self._reading.covered.update(np.array(self._reading.places)[is_inside].tolist())
        lengths = np.array([self._chunks[dim] for dim in self._space], int)
        by_chunk = defaultdict(list)
        for place in np.flatnonzero(is_inside):
            by_chunk[tuple(cells[:, place] // lengths)].append(place)
        if is_zarr and by_chunk:  # it fetches the chunks of scattered cells side by side
            from xarray import Variable

            at = (Variable("_place", own[is_inside]) for own in cells)
            box = dict(zip(self._space, at, strict=True))
            area = min(len(by_chunk), _CHUNKS_AT_ONCE) * lengths.prod()
            return [_Tile(np.flatnonzero(is_inside), box, area)]
        tiles = []
        for places in by_chunk.values():
            low, high = cells[:, places].min(axis=1), cells[:, places].max(axis=1) + 1
            cuts = dict(zip(self._space, map(slice, low.tolist(), high.tolist()), strict=True))
            within = tuple(cells[:, places] - low[:, None])
            tiles.append(_Tile(np.array(places), cuts, (high - low).prod(), self._space, within))
        return tiles

    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        latitude, longitude = self._axes.latitude, self._axes.longitude
        places = coordinates_of(self._reading.places)
        if latitude.ndim == longitude.ndim == 1 and latitude.dims != longitude.dims:
            return on_axes(latitude.to_numpy(), longitude.to_numpy(), places)
        sizes = {dim: self._array.sizes[dim] for dim in self._space}
        both = np.array([np.atleast_1d(own.set_dims(sizes)) for own in (latitude, longitude)])
        grid = (both.shape, hashlib.sha1(both.data, usedforsecurity=False).digest())
        if grid not in self._reading.cells:
            self._reading.cells[grid] = among_points(both[0], both[1], places)
        cells, is_inside = self._reading.cells[grid]
        return cells[: len(self._space)], is_inside


def _selected(dataset: "Dataset", key: str, value: Any, setting: str) -> "Dataset":
    if key not in dataset.dims:
        dims = listed([*map(str, dataset.dims)])
        raise UserError(f"{setting} names {key}, which is none of its dimensions: {dims}")
    if not len(found := np.flatnonzero(dataset[key].to_numpy() == value)):
        values = listed([*map(str, dataset[key].to_numpy())])
        raise UserError(f"{setting} asks for {key} = {value!r}, but it has {values}")
    return dataset.isel({key: found[0]})
