"""Libraries that are installed only on request, as the extras of `pyproject.toml`."""

import importlib
from types import ModuleType

from solar_pipeline.errors import UserError


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module that `extra` installs, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UserError(
            f"This needs the `{extra}` extra ({error}). Install it in the checkout with "
            f"`pip install -c constraints.txt -e '.[{extra}]'`"
        ) from None
