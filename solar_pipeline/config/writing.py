"""Values and keys as the project file would have them."""

import json
from collections.abc import Mapping

import tomlkit


def as_toml(value: object) -> str:
    """One value, on one line."""
    if isinstance(value, Mapping):
        pairs = (f"{tomlkit.key(key).as_string()} = {as_toml(own)}" for key, own in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, str):  # tomlkit has escapes that Python's own reader does not know
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return str(tomlkit.item(value).as_string())


def as_keys(keys: Mapping[str, object]) -> str:
    """For a sentence."""
    return " and ".join(f"{key} = {as_toml(value)}" for key, value in keys.items())
