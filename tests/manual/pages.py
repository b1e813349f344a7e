"""The manual's pages, and the fenced blocks in them."""

import re
from typing import NamedTuple

from benchmarks.results import ROOT

DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "data" / "README.md", *sorted(DOCS.rglob("*.md"))]
_BLOCK = re.compile(r"(?:^<!-- ([^\n]*) -->\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    note: str
    language: str
    text: str

    @property
    def file(self):
        """The file that its first line names, if any."""
        named = re.match(r"(?:#|--) ([\w/]+\.(?:toml|sql|py))\n", self.text)
        return named and named[1]


def blocks_of(page):
    return [Block(*found) for found in _BLOCK.findall(page.read_text())]


def name_of(page):
    return page.relative_to(ROOT).as_posix()
