"""GRIB, one message at a time. Through xarray, a mean would lose the period that it covers."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solar_pipeline.extras import import_extra
from solar_pipeline.sources.grids.cells import among_points, on_axes
from solar_pipeline.sources.grids.fields import UNSTATED, Reading, coordinates_of, refuse_layers

STATISTICS = {"avg": "mean", "accum": "sum"}  # by GRIB's `stepType`; any other is an instant
_MISSING = float(np.finfo(np.float32).max)  # ecCodes' own 9999 can be a true value


def read_grib(path: Path, reading: Reading) -> Iterator[pd.DataFrame]:
    """The wanted fields. The others are not decoded."""
    labels, values, wanted = [], [], reading.wanted
    for message in _messages(path):
        reading.progress()
        names = (message.get("cfVarName"), message.get("shortName"))
        reading.offered.add(names[0] if names[0] != "unknown" else names[1])
        for variable, quantity in wanted.items():
            chosen = reading.source.select.get(quantity, {}).items()
            if reading.source.columns[quantity] in names and all(
                message.message_get(key, type(value), None) == value for key, value in chosen
            ):
                reading.found.add(variable)
                label = _label(message) | {"variable": variable}
                if reading.is_in_span(label["end"]):
                    labels.append(label)
                    values.append(_at_places(message, reading))
    if labels:
        fields = reading.fields(pd.DataFrame(labels), np.array(values))
        refuse_layers(fields, wanted)
        yield fields


def _messages(path: Path) -> Iterator[Any]:
    stream = import_extra("cfgrib.messages", "grids").FileStream(str(path), errors="raise")
    return (message for _, message in stream.items())


def _label(message: Any) -> dict[str, Any]:
    kind = message["stepType"]
    issued = _seconds(message["dataDate"], message["dataTime"])
    end = _seconds(message["validityDate"], message["validityTime"])
    start = UNSTATED
    if kind in STATISTICS:
        # Both are in the message's own unit of time, whichever that is.
        first, last = message["startStep:int"], message["endStep:int"]
        if first < last:
            start = issued + (end - issued) * first // last
    level = f'typeOfLevel = "{message.get("typeOfLevel")}", level = {message.get("level", 0):g}'
    return {
        "member": str(message.get("number", "")),
        "issued": issued,
        "start": start,
        "end": end,
        "statistic": STATISTICS.get(kind, "instant"),
        "unit": message["units"],
        "layer": f'{level}, stepType = "{kind}"',
    }


def _seconds(day: int, clock: int) -> int:
    return int(datetime.strptime(f"{day}{clock:04}", "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp())


def _at_places(message: Any, reading: Reading) -> np.ndarray:
    grid = message["md5GridSection"]
    if grid not in reading.cells:
        reading.cells[grid] = _cells(message, coordinates_of(reading.places))
    cells, is_inside = reading.cells[grid]
    reading.covered.update(np.array(reading.places)[is_inside].tolist())
    if not is_inside.any():
        return np.full(len(cells), np.nan)
    message["missingValue"] = _MISSING
    values = np.atleast_1d(message["values"])[cells]
    return np.where(is_inside & (values != _MISSING), values, np.nan)


def _cells(message: Any, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each place's position among the message's values, and whether the grid covers it."""
    latitudes, longitudes = (np.atleast_1d(message[key]) for key in ("latitudes", "longitudes"))
    if message["gridType"] in ("regular_ll", "regular_gg") and not message["jPointsAreConsecutive"]:
        width = message["Ni"]
        (row, column), is_inside = on_axes(latitudes[::width], longitudes[:width], places)
        cells = row * width + column
    else:
        (cells,), is_inside = among_points(latitudes, longitudes, places)
    if message.get("alternativeRowScanning"):  # every second row of values runs backwards
        row, column = np.divmod(cells, width := message["Ni"])
        cells = np.where(row % 2, row * width + width - 1 - column, cells)
    return cells, is_inside
