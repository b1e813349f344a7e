"""The top of the page, for a fleet with faults and a market."""

from unittest import mock

import pandas as pd
import pytest

from solar_pipeline import clock
from solar_pipeline.report.market_sections import market
from solar_pipeline.report.morning_forecast import energy_forecast
from solar_pipeline.report.morning_review import review
from solar_pipeline.report.operations_section import operations
from solar_pipeline.report.page import write_report
from solar_pipeline.report.reading import Reader
from solar_pipeline.service.issuing import issue
from solar_pipeline.tasks.configured import load_task
from solar_pipeline.warehouse.reading import open_warehouse
from tests.changing_plants import day
from tests.eventful import ODD, TARGET, issue_time, served_eventful
from tests.report.browser import opened
from tests.stages import run_job

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("morning")]
NOW, CURRENCY = issue_time(TARGET - 1), "<i>£</i>"


@pytest.fixture(scope="module")
def pipeline(tmp_path_factory):
    costs = {"rule": "penalties", "shortfall_cost": 40, "surplus_cost": 10, "currency": CURRENCY}
    pipeline = served_eventful(tmp_path_factory.mktemp("morning"), 3, market=costs)
    project = pipeline.project
    other = {"day_ahead": project.day_ahead.model_copy(update={"follow_changes": False})}
    issue(load_task(project.model_copy(update=other), "day_ahead"), NOW)  # a late second revision
    assert run_job(project, "ingest").failures == {}
    return pipeline


@pytest.fixture
def read(pipeline, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: NOW)
    with open_warehouse(pipeline.project) as db:
        yield Reader(pipeline.project, db)


def table_of(section):
    return next(block for block in section.blocks if block.kind == "table").rows.set_index("")


def test_tomorrows_energy_is_explains_for_the_fleet_a_group_and_a_plant(pipeline, read):
    section = energy_forecast(read, load_task(read.project, "day_ahead"))
    assert (section.title, section.when) == ("Forecast for Sun 2024-03-31", "tomorrow")
    rows = table_of(section)
    for label, name in {"Fleet total": "all", "Group troubled": "troubled", ODD: ODD}.items():
        energy = pipeline.explain(name).forecast_mwh
        assert float(rows.loc[label, "MWh"]) == pytest.approx(energy, rel=1e-3)
    causes = {"overcast": "weather", "dead": "outage", "limited": "cap", "halved": "level"}
    assert {site_id: rows.loc[site_id, "Why"].split()[0] for site_id in causes} == causes


@pytest.mark.parametrize(
    ("days_later", "title", "when"),
    [(1, "Mon 2024-04-01", "tomorrow"), (2, "Mon 2024-04-01", "today"), (9, "03-31", "8 days ago")],
)
def test_a_day_is_called_what_it_is(read, monkeypatch, days_later, title, when):
    monkeypatch.setattr(clock, "now", lambda: day(TARGET - 1 + days_later, 5))
    section = energy_forecast(read, load_task(read.project, "day_ahead"))
    assert section.title.endswith(title)
    assert section.when == when


def test_yesterday_compares_only_what_was_measured(pipeline, read):
    section = review(read, load_task(read.project, "day_ahead"))
    assert (section.title, section.when) == ("Measured on Fri 2024-03-29", "yesterday")
    rows, power = table_of(section), pd.read_csv(pipeline.project.folder / "power.csv")
    measured = power[power["day"] == TARGET - 2].groupby("site")["mw"].sum()
    assert float(rows.loc["clear", "Measured"]) == pytest.approx(measured["clear"], abs=0.01)
    assert float(rows.loc["Fleet total", "Measured"]) == pytest.approx(measured.sum(), abs=0.1)
    assert pd.isna(rows.loc[ODD, "Measured"])
    assert abs(float(rows.loc["Fleet total", "Off by"].split()[0])) < 6  # ODD alone would be 13


def test_the_market_has_tomorrows_bids_and_their_worth(read):
    section = market(read)
    [bid] = read(
        "select sum(bid_mwh) as bid from bids where issued_at = ? and not is_group "
        "and local_day = '2024-03-31'",
        NOW,
    )["bid"]
    [cost] = read("from market_scores where site_id = 'all' and strategy = 'bid'")["cost_per_mwh"]
    assert [block.headline for block in section.blocks[:2]] == [
        f"{bid:.1f} MWh bid",
        f"Cost {cost:.2f} {CURRENCY} per MWh",
    ]


def test_drift_says_why_a_site_is_not_judged(read):
    verdicts = set(operations(read).blocks[1].rows["Drifting"])
    assert verdicts == {"not judged: nothing to compare with"}


def test_the_tables_hold_the_members_the_vendor_and_both_revisions(read):
    blend = read(
        """select sum(weight) as weight, sum(weight * p50) as mw, max(p50_mw) as issued
        from forecast_members join day_ahead_forecasts using (site_id, issued_at, valid_at)
        where site_id = 'clear' and issued_at = ? group by valid_at""",
        NOW,
    )
    assert blend["weight"].tolist() == pytest.approx([1] * len(blend), abs=1e-3)
    assert blend["mw"].sum() == pytest.approx(blend["issued"].sum(), rel=0.03)
    revisions = read("select distinct issued_at, revision, is_standing from forecast_revisions")
    assert sorted(revisions.to_numpy().tolist()) == [[NOW, 1, True], [NOW, 2, False]]
    vendor = pd.read_csv(read.project.folder / "vendor.csv")
    assert read("from power_forecasts")["power_mw"].sum() == pytest.approx(vendor["mw"].sum())


def test_on_a_phone_the_page_is_short_and_names_stay_text(pipeline):
    with mock.patch.object(clock, "now", return_value=NOW):
        path = write_report(pipeline.project)
    with opened(path, width=390, now=NOW) as page:
        size = page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]")
        assert size[0] == 390
        assert size[1] < 5500
        assert page.locator(".when").all_inner_texts() == ["tomorrow", "yesterday", "tomorrow"]
        assert all(link.bounding_box()["x"] < 350 for link in page.locator("nav a").all())
        assert ODD in page.locator("td").all_inner_texts()
        assert CURRENCY in page.locator("#market").inner_text()
        assert page.locator("main i, td b").count() == 0
        page.locator("summary", has_text="Operations").click()
        page.get_by_text("sideways for more columns").last.wait_for(state="attached")
    with opened(path, width=390, now=day(TARGET, 5)) as page:
        assert page.locator(".when").count() == 0
        assert page.locator("#outdated").is_visible()
