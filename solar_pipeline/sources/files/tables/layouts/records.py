"""JSON and JSON Lines."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables import form as limits
from solar_pipeline.sources.files.tables.content import damaged
from solar_pipeline.sources.files.tables.header import Header
from solar_pipeline.sources.files.tables.layouts.layout import Layout, gather

_START = re.compile(rb'\s*+(\{\s*+["}]|\[\s*+[\[{\]])')
_DEEPEST = 20
_Record = dict[str, Any]
_Row = tuple[_Record, ...]  # the plain values of each object on the way to it, outermost first


def is_json(text: bytes) -> bool:
    """A title line may start with a bracket too, but hardly with two."""
    return _START.match(text) is not None


class Records(Layout):
    """Rows are the document's longest list. Each also has the plain values on the way to it.

    A list within the rows gives further rows only if one of its own columns is read.
    """

    def __init__(self, path: Path, text: bytes) -> None:
        limits.check_size(path, len(text), limits.MAX_JSON_BYTES)
        self._path = path
        try:
            self._rows = list(_records(_documents(text.decode(errors="replace")), (), 0))
        except (ValueError, RecursionError) as error:
            raise damaged(path, error) from None
        self._levels: dict[str, int] = {}
        previous: _Row = ()
        for row in self._rows:
            for level, record in enumerate(row):
                if level >= len(previous) or record is not previous[level]:
                    self._levels |= {k: level for k in record if self._levels.get(k, -1) < level}
            previous = row
        if not self._levels:
            raise UserError(f"{path}: the JSON holds no list of readings. Export it again")
        innermost = max(self._levels.values())
        outer = [_encodable(key) for key, level in self._levels.items() if level < innermost]
        self.header = Header([_encodable(key) for key in self._levels], outer=outer)

    def read(self, positions: list[int]) -> list[pa.Array]:
        """The cells of these columns, as text."""
        names = list(self._levels)
        keys = [names[position] for position in positions]
        depth = 1 + max(self._levels[key] for key in keys)
        rows = {id(row[:depth][-1]): row[:depth] for row in self._rows}.values()
        limits.check_cells(self._path, len(rows) * len(keys))
        values = ([_encodable(_value(row, key)) for key in keys] for row in rows)
        return gather(values, list(range(len(keys))))


def _value(row: _Row, key: str) -> Any:
    for record in reversed(row):
        if key in record:
            return record[key]
    return None


def _encodable(value: Any) -> Any:
    """JSON can spell half a character."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def _documents(text: str) -> list[Any]:
    try:
        return [json.loads(text)]
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    lines = [line for line in text.split("\n") if line.strip()]
    documents = []
    for number, line in enumerate(lines, start=1):
        try:
            documents.append(json.loads(line))
        except ValueError:
            if number < len(lines) or len(lines) == 1:  # a logger may be writing the last one
                raise ValueError(f"record {number} is not JSON") from None
    return documents


def _records(node: Any, above: _Row, depth: int) -> Iterator[_Row]:
    if depth > _DEEPEST:
        raise ValueError("it is nested too deeply")
    if isinstance(node, list):
        if node and not any(isinstance(item, dict | list) for item in node):
            yield (*above, {f"column {place}": item for place, item in enumerate(node, 1)})
        else:
            for item in node:
                yield from _records(item, above, depth + 1)
    elif isinstance(node, dict):
        if _is_by_time(node):
            yield from ((*above, record) for record in _by_time(node))
            return
        plain, lists = _flattened(node, "", depth)
        longest = max(lists.values(), key=len, default=[])
        above = (*above, plain)
        if not longest:
            yield above
            return
        if isinstance(longest[0], dict | list):
            yield from _records(longest, above, depth + 1)
            return
        columns = {name: own for name, own in lists.items() if len(own) == len(longest)}
        for values in zip(*columns.values(), strict=True):
            yield (*above, dict(zip(columns, values, strict=True)))


def _flattened(node: _Record, prefix: str, depth: int) -> tuple[_Record, dict[str, list[Any]]]:
    """An object's plain values and its lists, under names like `ac.power`."""
    if depth > _DEEPEST:
        raise ValueError("it is nested too deeply")
    plain: _Record = {}
    lists: dict[str, list[Any]] = {}
    for key, value in node.items():
        if isinstance(value, dict) and _is_by_time(value):
            lists[prefix + key] = list(_by_time(value))
        elif isinstance(value, dict):
            own_plain, own_lists = _flattened(value, f"{prefix}{key}.", depth + 1)
            plain, lists = plain | own_plain, lists | own_lists
        elif isinstance(value, list):
            lists[prefix + key] = value
        else:
            plain[prefix + key] = value
    return plain, lists


def _is_by_time(node: _Record) -> bool:
    return len(node) > 1 and all(len(key) >= 8 and key[:2].isdigit() for key in node)


def _by_time(node: _Record) -> Iterator[_Record]:
    for time, value in node.items():
        yield {"time": time} | (value if isinstance(value, dict) else {"value": value})
