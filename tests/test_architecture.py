import ast
import subprocess
import sys
from pathlib import Path

import solar_pipeline

PACKAGE = Path(solar_pipeline.__file__).parent


def importers(module):
    """The top-level parts of the package that import a module, or anything under it."""
    found = set()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            if any(f"{name}.".startswith(f"{module}.") for name in names):
                found.add(path.relative_to(PACKAGE).parts[0])
    return found


def test_only_orchestration_imports_dagster():
    assert importers("dagster") | importers("dagster_dbt") == {"orchestration"}


def test_the_layers_hold_and_have_no_cycles():
    line = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    done = subprocess.run(line, cwd=PACKAGE.parent, capture_output=True, text=True)
    assert "3 kept, 0 broken" in done.stdout, done.stdout


def test_nothing_is_pickled():
    assert importers("pickle") | importers("cloudpickle") == set()


def test_help_imports_no_slow_library():
    code = (
        "import sys; from solar_pipeline.cli import main, arguments; "
        "arguments.build_parser().format_help(); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "argparse" in loaded
    assert not loaded & {"pandas", "numpy", "dagster", "pydantic", "duckdb"}
