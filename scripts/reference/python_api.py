"""The page of `solar_pipeline.api`."""

import inspect
from collections.abc import Iterator
from typing import Any

from solar_pipeline import api

_INTRODUCTION = """\
`solar_pipeline.api` is the public API, and every other module is internal. What you can fix raises
`UserError`. Warnings and progress go to the `solar_pipeline` logger. The guide to
[your own models](../guides/own-models.md) has examples."""


def page() -> Iterator[str]:
    yield from ("# Python API", _INTRODUCTION)
    for name in api.__all__:
        public = getattr(api, name)
        yield f"## `{name}`"
        if public not in (api.Pipeline, api.UserError):  # a program does not make these
            yield f"`{_call(name, public)}`"
        yield inspect.getdoc(public) or ""
        for member in vars(public) if inspect.isclass(public) else ():
            if not member.startswith("_") and callable(method := getattr(public, member)):
                yield f"`.{_call(member, method)}`"
                yield inspect.getdoc(method) or ""


def _call(name: str, function: Any) -> str:
    """Its signature without the types, whose full names would hide it."""
    given = inspect.signature(function).parameters.values()
    plain = [p.replace(annotation=p.empty) for p in given if p.name != "self"]
    return f"{name}{inspect.Signature(plain)}"
