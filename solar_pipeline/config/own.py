"""A user's own code: `[models.NAME]`, and a task's `features`."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainSerializer

from solar_pipeline.config.base import Section
from solar_pipeline.own_code import name_of


def _check_reference(reference: Any) -> Any:
    is_named = isinstance(reference, str) and re.fullmatch(r"\w+(\.\w+)*:\w+(\.\w+)*", reference)
    if not (is_named or callable(reference)):
        raise ValueError(f'{reference!r} names no class or function; write it like "module:name"')
    return reference


def _check_name(name: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,49}", name):
        raise ValueError(f"{name!r} cannot name a model; use up to 50 small letters, digits and _")
    return name


Code = Annotated[Any, AfterValidator(_check_reference), PlainSerializer(name_of)]
ModelName = Annotated[str, AfterValidator(_check_name)]


class OwnModel(Section):
    """A regressor class, and the keywords to make it with."""

    estimator: Code
    """The class, as `"module:Class"`. The module is installed, or lies beside the project file."""
    options: dict[str, Any] = Field(default_factory=dict)
    """The keywords to make it with. A task's `options.NAME` overrides them."""
    standardize: bool = True
    """Whether its features are scaled to a mean of 0 and a deviation of 1."""
