"""A drafted project file as text."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from solar_pipeline.config.base import BLANK
from solar_pipeline.config.writing import as_toml


@dataclass
class Section:
    """A table's keys, the comment beside some, and remarks that are also shown to the user."""

    title: str
    keys: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)

    def set(self, key: str, value: object, comment: str = "") -> None:
        """None stands for a value that only the user knows. `a.b` is a key of the subtable `a`."""
        table, _, name = key.rpartition(".")
        (self.keys.setdefault(table, {}) if table else self.keys)[name] = (
            BLANK if value is None else value
        )
        self.comments[key] = comment

    def copy(self) -> "Section":
        """Its keys and comments."""
        return Section(self.title, dict(self.keys), dict(self.comments))

    def text(self) -> str:
        """As TOML."""
        tables = {name: self.keys[name] for name in ("columns", "units") if name in self.keys}
        plain = {key: value for key, value in self.keys.items() if key not in tables}
        lines = [*(f"# {_one_line(remark)}" for remark in self.remarks), self.title]
        lines += self._lines(plain, "")
        for name, own in tables.items():
            lines += ["", f"[sources.{name}]", *self._lines(own, f"{name}.")]
        return "\n".join(lines).strip() + "\n"

    def _lines(self, keys: Mapping[str, object], prefix: str) -> list[str]:
        comments = {key: self.comments.get(prefix + key) for key in keys}
        return [
            f"{key} = {as_toml(value)}"
            + (f"  # {_one_line(own)}" if (own := comments[key]) else "")
            for key, value in keys.items()
        ]


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
