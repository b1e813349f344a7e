import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "solar_pipeline"


def test_a_wheel_would_carry_every_file_of_the_package():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    patterns = ["**/*.py", *settings["package-data"]["solar_pipeline"]]
    shipped = {path for pattern in patterns for path in PACKAGE.glob(pattern)}
    present = {path for path in PACKAGE.rglob("*.*") if path.suffix != ".pyc"}
    assert PACKAGE / "dbt_project" / "dbt_project.yml" in shipped
    assert present - shipped == set()
