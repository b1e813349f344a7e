"""The page of the command line."""

import argparse
from collections.abc import Iterator

from scripts.reference.markdown import names, table
from solar_pipeline.cli.arguments import build_parser

_INTRODUCTION = """\
Every command takes `--project FILE` and `--data-dir DIR`. The defaults are `./solar.toml`, and
`data/` beside it. A data directory refuses a second project. An error that you can fix is one
message and exit status 1."""
_COMMON = ("help", "project", "data_dir")


def page() -> Iterator[str]:
    yield from ("# Commands", _INTRODUCTION)
    [commands] = [a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction)]
    for name, parser in commands.choices.items():
        yield from (f"## `{name}`", _sentence(parser.description or ""))
        if own := [action for action in parser._actions if action.dest not in _COMMON]:
            yield table(("Argument", "Meaning"), map(_row, own))


def _row(action: argparse.Action) -> tuple[str, str]:
    value = "" if action.nargs == 0 else str(action.metavar or action.dest.upper())
    facts = [
        f"takes {names(action.choices)}" if action.choices else None,
        action.help,
        f"default: `{action.default}`" if action.default else None,
    ]
    written = " ".join([*action.option_strings, value]).strip()
    return f"`{written}`", _sentence("; ".join(filter(None, facts)))


def _sentence(text: str) -> str:
    return text and f"{text[0].upper()}{text[1:]}."
