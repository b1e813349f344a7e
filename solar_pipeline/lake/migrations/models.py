"""From data format 3 to 4: the registries, and what belongs to each version."""

import json
from pathlib import Path
from typing import Any

from solar_pipeline.config.project import Project
from solar_pipeline.errors import DamagedFileError, UserError
from solar_pipeline.lake.atomic import read_json, write_bytes
from solar_pipeline.lake.fingerprints import content_digest, digest_of

_RETIRED = "retired-"
Json = dict[str, Any]


def migrate_models(project: Project) -> None:
    """No version's record or weights are removed."""
    lake = project.data_dir / "lake"
    for task, registry in registries(project).items():
        for name, version in registry["versions"].items():
            folder = project.data_dir / "models" / task / name
            if not version.get("is_pruned"):
                version["digests"] = version.get("digests") or _digests(folder, version)
                if task == "day_ahead" and any(map(_is_outdated, folder.glob("*/model.json"))):
                    retire(version)
        write_registry(project, task, registry)
    for path in sorted(lake.glob("member_forecasts/*/*/backtest.parquet")):
        task, definition = path.parts[-3:-1]
        _move(path, lake / "member_backtests" / task / f"{definition}.parquet")
    for pattern, name in (
        ("member_forecasts/*/*/holdout/*.parquet", "holdout.parquet"),
        ("importances/*/*.parquet", "importances.parquet"),
    ):
        for path in sorted(lake.glob(pattern)):
            task = path.relative_to(lake).parts[1]
            _move(path, project.data_dir / "models" / task / path.stem / name)
    for path in sorted(lake.glob("model_versions/*.parquet")):
        if path.stem not in ("all", "_schema"):
            path.unlink()


def registries(project: Project) -> dict[str, Json]:
    """By task. A lost one stops the upgrade: if restored later, it would miss it."""
    found = {}
    for folder in sorted(project.data_dir.glob("models/*/")):
        path = folder / "registry.json"
        try:
            found[folder.name] = json.loads(path.read_bytes())
        except (FileNotFoundError, ValueError):
            if path.exists() or any(folder.glob("[0-9]*-*")):
                raise UserError(
                    f"{path} is {'damaged' if path.exists() else 'missing'}, so the directory "
                    "cannot be upgraded. Restore it from a backup. Or move its folder out of the "
                    "data directory, and the next run trains a first version"
                ) from None
    return found


def write_registry(project: Project, task: str, registry: Json) -> None:
    """Not `write_json`, which sorts keys: versions stand in the order of their training."""
    content = json.dumps(registry, separators=(",", ":"), ensure_ascii=False)
    write_bytes(project.data_dir / "models" / task / "registry.json", content.encode())


def retire(version: Json) -> None:
    """No project has this definition, so the next issue trains a champion first."""
    version["definition"] = _RETIRED + version["definition"].removeprefix(_RETIRED)


def _is_outdated(path: Path) -> bool:
    """Whether a day-ahead learner has no plant sizes, or those of another measure of the peak.

    It was also fitted on output that had been rescaled wherever weather passed for a change.
    """
    try:
        state = read_json(path)
    except DamagedFileError:  # its digest keeps it from serving
        return False
    sizes = state.get("sizes")
    is_rescaled = sizes is None or any("since" in size for size in sizes.values())
    return is_rescaled or "has_relative_irradiance" in state


def _digests(folder: Path, version: Json) -> dict[str, str]:
    """Formats 1 and 2 noted none. A baseline may have no files, and then no folder."""
    digests = {}
    for key, prefix in (("parts", ""), ("holdout_parts", "holdout/")):
        for part in version.get(key, ()):
            cluster = "" if part.get("cluster_id") is None else f"-cluster{part['cluster_id']}"
            name = f"{prefix}{part['model']}-seed{part['seed']}{cluster}"
            files = sorted(path for path in (folder / name).rglob("[!.]*") if path.is_file())
            digests[name] = digest_of([(path.name, content_digest(path)) for path in files])
    return digests


def _move(path: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    path.replace(target)
