import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def files_in(folder):
    found = (path for path in folder.rglob("*.*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder).as_posix() for path in found}


def test_the_wheel_carries_the_package_and_the_dbt_project(tmp_path):
    for name in ("solar_pipeline", "dbt_project"):
        shutil.copytree(ROOT / name, tmp_path / name, symlinks=True)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    line = [sys.executable, "-m", "build", "--no-isolation"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr

    [wheel] = tmp_path.glob("dist/*.whl")
    shipped = {name.removeprefix("solar_pipeline/") for name in zipfile.ZipFile(wheel).namelist()}
    dbt = {f"warehouse/dbt_project/{name}" for name in files_in(ROOT / "dbt_project")}
    assert "warehouse/dbt_project/dbt_project.yml" in dbt
    assert (files_in(ROOT / "solar_pipeline") | dbt) - shipped == set()
