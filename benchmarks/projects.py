"""Project files as tables to change and write elsewhere."""

from pathlib import Path

import tomlkit


def read_project(file: Path) -> dict:
    """The file's keys, with its sources' paths made absolute."""
    project = tomlkit.parse(file.read_text()).unwrap()
    for source in project["sources"]:
        source["path"] = str(file.absolute().parent / source["path"])
    return project


def write_project(project: dict, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "solar.toml").write_text(tomlkit.dumps(project))
    return folder / "solar.toml"
