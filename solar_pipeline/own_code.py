"""Finding a user's class or function by "module:name", and telling when its source has changed."""

import ast
import functools
import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

Reference = str | Callable[..., Any]  # a program may give the thing itself
_imported: dict[str, tuple[Path, bytes]] = {}  # the users' modules, as they were when last used


def name_of(reference: Reference) -> str:
    """The reference as "module:name"."""
    if isinstance(reference, str):
        return reference
    named = reference if hasattr(reference, "__qualname__") else type(reference)
    return f"{named.__module__}:{named.__qualname__}"


def resolve(reference: Reference, folder: Path) -> Any:
    """The class or function. A module in `folder` comes first, and is read again after an edit."""
    if not isinstance(reference, str):
        return reference
    module, _, name = reference.partition(":")
    sources = _sources(module, folder)
    if any(_imported.get(key, source) != source for key, source in sources.items()):
        for key in sources:
            sys.modules.pop(key, None)
    _imported.update(sources)
    # Cached bytecode is dated to the second, so it could hide a quick edit.
    wrote_none, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    sys.path.insert(0, str(folder))
    try:
        importlib.invalidate_caches()
        return functools.reduce(getattr, name.split("."), importlib.import_module(module))
    finally:
        sys.dont_write_bytecode = wrote_none
        sys.path.remove(str(folder))
        if _file(module, folder) and str(folder) not in sys.path:
            sys.path.append(str(folder))  # for what its functions import when they are called


def source_digest(reference: Reference, folder: Path) -> str:
    """Changes with the text of its module, and of the user's modules that it imports."""
    sources = _sources(name_of(reference).partition(":")[0], folder)
    texts = [text for _, (_, text) in sorted(sources.items())]
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:16]


def packages_of(reference: Reference, folder: Path) -> set[str]:
    """The top-level names of its module, and of the user's modules that it imports."""
    module = name_of(reference).partition(":")[0]
    return {name.partition(".")[0] for name in (module, *_sources(module, folder))}


def _sources(module: str, folder: Path) -> dict[str, tuple[Path, bytes]]:
    """Each module's file and text, found without running any. A library's imports do not count."""
    root = folder if _file(module, folder) else _root_on_path(module)
    found: dict[str, tuple[Path, bytes]] = {}
    waiting = [module]
    while root and waiting:
        name = waiting.pop()
        if name not in found and (file := _file(name, root)):
            found[name] = file, file.read_bytes()
            if root.name not in ("site-packages", "dist-packages"):
                waiting += _imports(name, *found[name])
    return found


def _file(module: str, root: Path) -> Path | None:
    path = root.joinpath(*module.split("."))
    files = (path / "__init__.py", path.parent / f"{path.name}.py")
    return next((file for file in files if module and file.is_file()), None)


def _root_on_path(module: str) -> Path | None:
    try:
        spec = importlib.util.find_spec(module.partition(".")[0])
    except (ImportError, ValueError):
        return None
    place = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place).parent if place else None


def _imports(module: str, file: Path, text: bytes) -> list[str]:
    names = [module.rpartition(".")[0]]
    package = module if file.name == "__init__.py" else names[0]
    with suppress(SyntaxError, ValueError, ImportError):  # running it will say what is wrong
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    # An editable install of this package is no code of the user's.
    return [name for name in names if name.partition(".")[0] != __package__]
