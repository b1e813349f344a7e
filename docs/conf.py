"""Builds the manual as a site: `make docs`."""

from sphinx.application import Sphinx

project = html_title = "solar-pipeline"
extensions = ["myst_parser"]
myst_heading_anchors = 3
suppress_warnings = ["misc.highlighting_failure"]  # a dbt model is SQL with Jinja in it
smartquotes = False  # they would turn a flag's two hyphens into a dash
html_theme = "furo"
html_show_copyright = False
html_static_path = ["tables.css"]
html_css_files = ["tables.css"]

MENU = {
    "Start here": "installation getting-started",
    "For data engineers": (
        "guides/files guides/sources guides/operations guides/dagster guides/delivery"
    ),
    "For analysts": "guides/analysis",
    "For data scientists": "guides/tasks guides/own-models",
    "For traders": "guides/trading",
    "Concepts": "concepts/time concepts/cleaning concepts/forecasting concepts/architecture",
    "Reference": (
        "reference/keys reference/models reference/commands reference/tables reference/columns "
        "reference/python-api reference/file-formats reference/providers reference/marks "
        "reference/glossary"
    ),
    "Research": "papers evidence datasets",
}


def add_menu(_: Sphinx, page: str, source: list[str]) -> None:
    """The menu is added here, so that index.md stays plain Markdown in the repository."""
    if page == "index":
        for caption, pages in MENU.items():
            entries = "\n".join(pages.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{entries}\n```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menu)
