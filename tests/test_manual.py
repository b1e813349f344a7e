"""The manual's figures are those of benchmarks/results.json, and its links lead somewhere."""

import re

import pytest

from benchmarks import results

PAGES = pytest.mark.parametrize("page", results.pages(), ids=lambda page: page.name)


@PAGES
def test_a_page_shows_the_recorded_figures(page):
    text = page.read_text()
    assert results.with_results(text, results.load()) == text, "run `python -m benchmarks`"


def test_every_decimal_among_the_readmes_scores_is_a_recorded_one():
    scores = (results.ROOT / "README.md").read_text().split("\n## ")[1]
    assert len(results.FIGURE.findall(scores)) > 10
    unmarked = re.sub(r"\]\(.*?\)", "", results.FIGURE.sub("", scores))
    assert re.findall(r"\d+\.\d+", unmarked) == []


def test_every_recorded_table_is_shown_once():
    text = "".join(page.read_text() for page in results.pages())
    assert sorted(match[2] for match in results.TABLE.finditer(text)) == sorted(results.load())


def test_a_changed_result_changes_the_page():
    kept = {
        "pvod": {"date": "2026-01-02", "commit": "abc", "rows": ["Model | MAE", "`tft` | 6.50"]}
    }
    page = "At <!-- pvod: tft; MAE -->1,234.5 %.\n<!-- table pvod -->\nold\n<!-- end -->\n"
    assert results.with_results(page, kept) == (
        "At <!-- pvod: tft; MAE -->6.50 %.\n"
        "<!-- table pvod -->\n| Model | MAE |\n|---|---|\n| `tft` | 6.50 |\n"
        "\nMeasured on 2026-01-02, at commit abc.\n<!-- end -->\n"
    )


@PAGES
def test_links_lead_to_a_file_and_a_heading(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
