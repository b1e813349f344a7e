"""The figures in the manual and the README are those of benchmarks/results.json."""

import re

from benchmarks import results

# The README's rows, by the label of each in the benchmark's tables.
PEERS = {
    "`ensemble`": "solar-pipeline",
    "mlforecast": "mlforecast",
    "neuralforecast's TFT": "neuralforecast's TFT",
    "Chronos-2, untrained": "Chronos-2, untrained",
    "OpenSTEF's ensemble": "OpenSTEF's ensemble",
}


def recorded(table, row, column):
    header, *rows = (line.split(" | ") for line in results.load()[table]["rows"])
    return {cells[0]: cells for cells in rows}[row][header.index(column)]


def test_the_evidence_shows_every_recorded_table_once():
    text = results.PAGE.read_text()
    assert results.with_results(text, results.load()) == text, "run `python -m benchmarks`"
    assert sorted(match[2] for match in results.TABLE.finditer(text)) == sorted(results.load())


def test_a_changed_result_changes_the_page():
    kept = {"a": {"date": "2026-01-02", "commit": "abc", "rows": ["Model | MAE", "`tft` | 6.50"]}}
    assert results.with_results("Text.\n<!-- table a -->\nold\n<!-- end -->\n", kept) == (
        "Text.\n<!-- table a -->\n\n|Model|MAE|\n|---|---|\n|`tft`|6.50|\n"
        "\n<small>Measured on 2026-01-02, at abc.</small>\n\n<!-- end -->\n"
    )


def test_the_readmes_figures_are_the_recorded_ones():
    section = (results.ROOT / "README.md").read_text().split("\n## ")[1]
    for row, label in PEERS.items():
        cells = [
            f"{recorded(table, row, 'MAE')} % in {recorded(table, row, 'CPU seconds')} s"
            for table in ("peers_pvod", "peers_dangjin")
        ]
        line = f"| {label} | {' | '.join(cells)} |\n"
        assert line in section
        section = section.replace(line, "")
    assert re.findall(r"\d+\.\d+", section) == [
        recorded("surfrad", "`ensemble`, one station's GHI", "RMSE, W/m2"),
        recorded("surfrad", "TabPFN-2.5", "RMSE, W/m2"),
        recorded("tft_speed", "`tft_joint`, as shipped", "Times faster"),
        recorded("market", "Penalties of 40 and 10", "`bid`"),
        recorded("market", "Penalties of 40 and 10", "`p50`"),
    ]
