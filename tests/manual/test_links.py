"""What the manual points to exists. `make docs` checks the site, and this the repository."""

import re

import pytest

from tests.manual.pages import DOCS, PAGES, ROOT, name_of


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_papers_code_is_where_the_page_says():
    paths = re.findall(r"`(\w+/[\w/.]+)`", (DOCS / "papers.md").read_text())
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / "solar_pipeline" / path).exists()] == []


def test_the_code_names_only_pages_that_exist():
    files = [
        file for name in ("solar_pipeline", "benchmarks") for file in ROOT.glob(f"{name}/**/*")
    ]
    text = "".join(file.read_text() for file in files if file.suffix in (".py", ".toml"))
    named = set(re.findall(r"docs/[\w/-]+\.md", text))
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []
