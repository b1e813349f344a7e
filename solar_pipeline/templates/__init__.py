"""Starting points for a project: a commented `solar.toml` and any input files."""

import shutil
import tempfile
from collections.abc import Callable
from importlib import import_module
from importlib.resources import files
from pathlib import Path

from solar_pipeline.errors import UserError

TEMPLATE_NAMES = ("demo", "pvdaq", "brazil", "folsom", "midc", "files")

_PROJECT_FILE = "solar.toml"


def write_template(name: str, folder: Path) -> None:
    """Write a template into `folder`. If any of its files exists there, nothing is written."""
    if name not in TEMPLATE_NAMES:
        raise UserError(f"there is no template {name!r}. Choose from {', '.join(TEMPLATE_NAMES)}")
    if name in ("demo", "pvdaq"):
        # These need pandas and pvlib, which `--help` must not wait for.
        getattr(import_module(f"{__name__}.{name}"), f"write_{name}")(folder)
    else:
        write_project(folder, template_text(name))


def template_text(name: str) -> str:
    """The text of a template's project file."""
    return (files(__name__) / "projects" / f"{name}.toml").read_text(encoding="utf-8")


def write_project(
    folder: Path, text: str, write_inputs: Callable[[Path], None] | None = None
) -> None:
    """Write `text` as the project file, and what `write_inputs` makes as `input/`."""
    try:
        _refuse_existing(folder / _PROJECT_FILE)
        with tempfile.TemporaryDirectory() as scratch:
            staged = Path(scratch)
            if write_inputs is not None:
                write_inputs(staged / "input")
            names = [path.relative_to(staged) for path in staged.rglob("*") if path.is_file()]
            for name in names:
                _refuse_existing(folder / name)
            for name in names:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(staged / name, folder / name)
        folder.mkdir(parents=True, exist_ok=True)
        # Last, so that a project file stands for a whole template.
        with (folder / _PROJECT_FILE).open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise UserError(
            f"{error.filename or folder}: {error.strerror}. Choose a folder that you can write to"
        ) from None


def _refuse_existing(path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise UserError(f"{path} already exists. Choose another folder, or remove it first")
