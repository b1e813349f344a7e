"""python -m scripts.reference PROJECT.toml

The project must have all three tasks, and have been run: its warehouse gives the tables' columns.
"""

import argparse
from pathlib import Path

from scripts.reference import commands, keys, models, python_api, tables
from solar_pipeline.api import Pipeline, open_project

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
_NOTICE = "<!-- Generated from the code by `make reference`. Edit the code. -->\n"


def pages(pipeline: Pipeline) -> dict[Path, str]:
    """Each generated page's text."""
    blocks = {
        "keys": keys.page(),
        "models": models.page(pipeline.project),
        "commands": commands.page(),
        "tables": tables.tables_page(pipeline),
        "columns": tables.columns_page(pipeline),
        "python-api": python_api.page(),
    }
    return {
        FOLDER / f"{name}.md": _NOTICE + "\n\n".join(parts) + "\n" for name, parts in blocks.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    for path, text in pages(open_project(parser.parse_args().project)).items():
        path.write_text(text)
