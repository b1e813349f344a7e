import pytest

from tests import builders
from tests.report.browser import opened


def test_the_report_draws_every_chart_offline_without_an_error(finished):
    with opened(finished.project.data_dir / "report" / "index.html") as page:
        headings = page.locator("h2").all_inner_texts()
        assert headings[0] == "Needs attention"  # its data ended long ago
        assert headings[1].startswith("Forecast for")
        assert page.locator(".badge").first.inner_text() == "Simulated data"
        assert headings[2].startswith("Measured on")
        assert "tomorrow" not in page.locator("main").inner_text().lower()
        assert "% covered" not in page.locator("#forecast").inner_text()
        assert page.locator("details.folded[open]").count() == 0
        for folded in page.locator(".folded > summary").all():
            folded.click()
        assert "Diebold-Mariano" in page.locator("#details").inner_text()
        assert "`" not in page.locator("main").inner_text()
        for title in ("Day-ahead backtest", "Clusters", "Curtailment", "Nowcast backtest"):
            assert title in headings
        for chart in page.locator(".chart").all():
            chart.scroll_into_view_if_needed()
            chart.locator(".main-svg").first.wait_for()

        odd_name = list(builders.PLANTS)[1]
        curve = page.locator(".folded .chart").first
        curve.locator("select").select_option(label=odd_name)
        drawn = curve.locator(".plot").evaluate("plot => plot.data[2].y")
        expected = finished.query(
            "select p50_mw from day_ahead_forecasts where site_id = ? order by valid_at", odd_name
        )
        assert drawn == pytest.approx(expected["p50_mw"].tolist(), abs=1e-4)
        assert odd_name in page.locator("td").all_inner_texts()
        assert odd_name in page.locator(".ytick text").all_text_contents()
