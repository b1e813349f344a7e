import numpy as np
import pandas as pd
import pytest

from solar_pipeline import clock
from solar_pipeline.config.market import MarketSettings
from solar_pipeline.config.project import load_project
from solar_pipeline.features.as_of import ticks
from solar_pipeline.market.prices import Prices, expected_tier
from solar_pipeline.market.stored_prices import read_prices
from solar_pipeline.solar.grid import DAY, HOUR
from tests.market.markets import PENALTIES, write_market
from tests.stages import ingest

ISSUE = pd.Timestamp("2024-05-01 10:00", tz="UTC")


def rows(first, step="1h", **columns):
    table, step = pd.DataFrame(columns), pd.Timedelta(step)
    times = pd.date_range(first, periods=len(table), freq=step)
    usual = {"site_id": "all", "priority": 0, "is_first": True, "replaced_at": pd.NaT}
    timing = {"valid_at": times, "step_s": step.seconds, "available_at": times + step}
    return table.assign(**(usual | timing | {"first_seen_at": times + step} | dict(table)))


def day_ahead(prices, first, step, count, area="all", known_at=ISSUE + 9 * DAY):
    starts, step = ticks(pd.date_range(first, periods=count, freq=step)), pd.Timedelta(step)
    return list(prices.over(area, starts, starts + step.value, known_at.value)["day_ahead_price"])


def level(rule, days, **prices):
    """The quantile that is bid for tomorrow noon, after so many days of these prices."""
    past = rows(ISSUE - days * DAY, day_ahead_price=np.full(24 * (days + 3), -20.0), **prices)
    noon = {
        "priced_as": ["a"],
        "timezone": "UTC",
        "issued_at": ISSUE,
        "valid_at": ISSUE + 26 * HOUR,
    }
    tier = expected_tier(MarketSettings(rule=rule), Prices(past), pd.DataFrame(noon), HOUR)
    total = (tier.shortfall + tier.surplus)[0]
    return tier.surplus[0] / total if total else 0.5


def test_prices_are_averaged_over_longer_intervals_and_repeated_over_shorter_ones():
    prices = Prices(rows(ISSUE, "30min", day_ahead_price=[10, -30, 50, np.nan]))
    assert day_ahead(prices, ISSUE, "15min", 4) == [10, 10, -30, -30]
    assert day_ahead(prices, ISSUE, "1h", 3) == pytest.approx([-10, np.nan, np.nan], nan_ok=True)
    assert day_ahead(prices, ISSUE + HOUR / 2, "1h", 1) == [10]


def test_a_sites_own_price_and_the_common_one_go_by_their_sources_order():
    own = rows(ISSUE, day_ahead_price=[1, np.nan], site_id="a")
    prices = Prices(pd.concat([rows(ISSUE, day_ahead_price=[7, 8], priority=1), own]))
    assert list(prices.areas(pd.Series(["a", "b"]))) == ["a", "all"]
    assert day_ahead(prices, ISSUE, "1h", 2, "a") == [1, 8]


def test_a_revised_price_is_known_only_from_its_revision_on():
    first = rows(ISSUE, day_ahead_price=[5], replaced_at=ISSUE + DAY)
    revised = rows(ISSUE, day_ahead_price=[6], is_first=False, first_seen_at=ISSUE + DAY)
    prices, times = Prices(pd.concat([first, revised])), ISSUE + HOUR * np.array([0.9, 1, 24])
    known = [day_ahead(prices, ISSUE, "1h", 1, known_at=time)[0] for time in times]
    assert known == pytest.approx([np.nan, 5, 6], nan_ok=True)


def test_two_prices_lead_to_the_quantile_of_their_past_costs_at_that_hour():
    hours = np.arange(24 * 33)
    shortfall = np.where(hours % 24 == 2, 20, -10.0)  # 40 at noon, and else 10
    shortfall[24 * 30 :] = 9000  # after the issue
    shortfall[24 * 9 : 24 * 12] = np.nan
    assert level("dual_price", 30, shortfall_price=shortfall, surplus_price=-30) == pytest.approx(
        0.2
    )


def test_a_short_history_leads_to_the_median():
    assert level("dual_price", 3, shortfall_price=20, surplus_price=-30) == 0.5
    assert level("dual_price", 30, shortfall_price=20, surplus_price=np.nan) == 0.5


def test_a_single_price_leads_to_no_wild_bet():
    assert level("single_price", 60, imbalance_price=500) == pytest.approx(0.25)
    assert level("single_price", 60, imbalance_price=-500) == pytest.approx(0.75)
    noise = np.random.default_rng(0).normal(-20, 50, 24 * 63)
    assert level("single_price", 60, imbalance_price=noise) == pytest.approx(0.5, abs=0.1)


def read(folder, *cells, times=range(4)):
    price = pd.DataFrame({"time": ISSUE + HOUR * np.array(times), "day_ahead_price": cells})
    project = load_project(write_market(folder, PENALTIES, price=price))
    errors = [str(error) for error in ingest(project).errors if "price.csv" in str(error)]
    return errors or day_ahead(read_prices(project, ISSUE), ISSUE, "1h", 4)


def test_prices_may_be_written_as_money(tmp_path):
    assert read(tmp_path, "£1,034.50", "-£5.00", "(R$ 2.25)", "7.5 €") == [1034.5, -5, -2.25, 7.5]


def test_a_repeated_price_is_a_correction_but_two_areas_are_refused(tmp_path):
    assert read(tmp_path / "one", 1, 2, 3, 4, -2, times=[0, 1, 2, 3, 1]) == [1, -2, 3, 4]
    [error] = read(tmp_path / "two", 1, 2, 3, 4, times=[0, 0, 1, 1])
    assert "several prices for the same times" in error


def test_tomorrows_prices_are_kept_once_for_all_sites_and_known_only_in_their_time(tmp_path):
    tomorrow = clock.now().ceil("D") + DAY
    price = pd.DataFrame({"time": pd.date_range(tomorrow, periods=2, freq="h")})
    file = write_market(tmp_path, PENALTIES, price=price.assign(day_ahead_price=[0.08, -0.01]))
    file.write_text(
        file.read_text().replace('"price"\n', '"price"\nunits.day_ahead_price = "/kWh"\n')
    )
    ingest(project := load_project(file))
    prices = read_prices(project, tomorrow)
    assert day_ahead(prices, tomorrow, "1h", 2, known_at=tomorrow + DAY) == [80, -10]
    assert np.isnan(day_ahead(prices, tomorrow, "1h", 2, known_at=clock.now())).all()
