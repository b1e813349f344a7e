import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests import builders

OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def test_the_report_draws_every_chart_offline_without_an_error(finished):
    browser_path = shutil.which("chromium") or shutil.which("google-chrome")
    if browser_path is None and not os.environ.get("CI"):
        pytest.skip("needs chromium or google-chrome on the PATH")
    address = (finished.project.data_dir / "report" / "index.html").as_uri()
    errors, requests = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser_path, args=OFFLINE).new_page()
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)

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
    assert errors == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [address]
