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
_DEEPEST, _MOST_INHERITED = 20, 20
_Record = dict[str, Any]


def is_json(text: bytes) -> bool:
    """A title line may start with a bracket too, but hardly with two."""
    return _START.match(text) is not None


class Records(Layout):
    """Rows are the document's longest list. Each also has the plain values on the way to it."""

    def __init__(self, path: Path, text: bytes) -> None:
        limits.check_size(path, len(text), limits.MAX_JSON_BYTES)
        self._rows: list[_Record] = []
        names: dict[str, None] = {}
        try:
            for row in _records(_documents(text.decode(errors="replace")), {}, 0):
                names.update(dict.fromkeys(row))
                self._rows.append(row)
                limits.check_cells(path, len(self._rows) * len(names))
        except (ValueError, RecursionError) as error:
            raise damaged(path, error) from None
        if not names:
            raise UserError(f"{path}: the JSON holds no list of readings. Export it again")
        self._keys = list(names)
        self.header = Header([_encodable(name) for name in names])

    def read(self, positions: list[int]) -> list[pa.Array]:
        """The cells of these columns, as text."""
        keys = [self._keys[position] for position in positions]
        rows = ([_encodable(row.get(key)) for key in keys] for row in self._rows)
        return gather(rows, list(range(len(keys))))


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


def _records(node: Any, inherited: _Record, depth: int) -> Iterator[_Record]:
    if depth > _DEEPEST:
        raise ValueError("it is nested too deeply")
    if isinstance(node, list):
        if node and not any(isinstance(item, dict | list) for item in node):
            yield inherited | {f"column {place}": item for place, item in enumerate(node, 1)}
        else:
            for item in node:
                yield from _records(item, inherited, depth + 1)
    elif isinstance(node, dict):
        if _is_by_time(node):
            yield from _by_time(node, inherited)
            return
        plain, lists = _flattened(node, "", depth)
        longest = max(lists.values(), key=len, default=[])
        if not longest:
            yield inherited | plain
            return
        above = dict(list((inherited | plain).items())[-_MOST_INHERITED:])
        if isinstance(longest[0], dict | list):
            yield from _records(longest, above, depth + 1)
            return
        columns = {name: own for name, own in lists.items() if len(own) == len(longest)}
        for values in zip(*columns.values(), strict=True):
            yield above | dict(zip(columns, values, strict=True))


def _flattened(node: _Record, prefix: str, depth: int) -> tuple[_Record, dict[str, list[Any]]]:
    """An object's plain values and its lists, under names like `ac.power`."""
    if depth > _DEEPEST:
        raise ValueError("it is nested too deeply")
    plain: _Record = {}
    lists: dict[str, list[Any]] = {}
    for key, value in node.items():
        if isinstance(value, dict) and _is_by_time(value):
            lists[prefix + key] = list(_by_time(value, {}))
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


def _by_time(node: _Record, inherited: _Record) -> Iterator[_Record]:
    for time, value in node.items():
        yield inherited | {"time": time} | (value if isinstance(value, dict) else {"value": value})
