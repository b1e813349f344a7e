"""A simulated fleet to which something different happens at each plant, as a user's own files.

The day `TARGET` is clear everywhere but at `overcast`. In Berlin it has 23 hours.
"""

from unittest import mock

import pandas as pd

from solar_pipeline import clock
from solar_pipeline.api import open_project
from solar_pipeline.config.site import Site
from solar_pipeline.solar import pv
from solar_pipeline.solar.position import sun_over
from solar_pipeline.tasks.configured import load_task
from tests.changing_plants import day, forecast_of, output_mw, truth, with_gaps, write_project
from tests.stages import issue, run_job

TARGET = 59  # 2024-03-31
ODD = "<b>new</b> & `young`"
NAMES = ("clear", "overcast", "repair", "limited", "dead", "capped", "halved", "blind", ODD)
_HAZE = 0.9  # no real sky is the clear-sky model's


def issue_time(number):
    """The regular issue on a day of winter time."""
    return day(number, 12)


def served_eventful(folder, issues=2, **sections):
    """Its pipeline, after the issues of the last days before `TARGET`, each made in time."""
    pipeline = open_project(write_eventful(folder, **sections))
    run_job(pipeline.project, "prepare")
    for issued_at in map(issue_time, range(TARGET - issues, TARGET)):
        with mock.patch.object(clock, "now", return_value=issued_at):
            issue(load_task(pipeline.project, "day_ahead"), issued_at)
    return pipeline


def write_eventful(folder, since=53, **sections):
    """`since` is the day on which `dead` and `capped` became so."""
    place = {"longitude": 12.0, "timezone": "Europe/Berlin", "capacity_mw": 10}
    sites = [
        Site(id=name, latitude=30.0 + number, is_simulated=True, **place)
        for number, name in enumerate(NAMES)
    ]
    power, mast, weather, vendor = (
        pd.concat(own) for own in zip(*(_tables(site, since) for site in sites), strict=True)
    )
    noon = issue_time(TARGET - 1)
    notices = pd.DataFrame(
        [
            ("repair", day(TARGET, 8.5), day(TARGET, 13), noon - pd.Timedelta(hours=3), 0),
            ("limited", day(TARGET), day(TARGET + 1), noon - pd.Timedelta(hours=3), 4),
            (
                "halved",
                day(TARGET),
                day(TARGET + 1),
                noon - pd.Timedelta(hours=3),
                4.6,
            ),  # unreached
            ("clear", day(TARGET), day(TARGET + 1), noon + pd.Timedelta(hours=3), 0),
        ],
        columns=["site", "time", "to", "announced", "mw"],
    )
    tables = {"power": power, "mast": mast, "icon": weather, "vendor": vendor, "notices": notices}
    sections = {
        "groups": [{"id": "troubled", "sites": ["repair", "limited", "halved"]}],
        "day_ahead": {"days": 2, "issue_time": "13:00", "models": ["physical", "ensemble"]},
        "compute": {"workers": 1},
    } | sections
    return write_project(folder, sites, tables, **sections)


def _tables(site, since):
    rows = truth(site, TARGET + 3)
    hours = pd.DatetimeIndex(rows["time"])
    clear = pv.clear_sky_ghi(sun_over(site, hours)["cos_zenith"].to_numpy())
    is_set = (rows["day"] == TARGET) | (rows["day"] % 6 == 0) | rows["day"].between(53, 57)
    sky = (rows["day"] == TARGET) * (site.id == "overcast") * -0.75 + 1
    ghi = rows["ghi"].clip(upper=_HAZE * clear).mask(is_set, _HAZE * sky * clear)
    wobble = (rows["mw"] / output_mw(site, hours, rows["ghi"].to_numpy())).fillna(1)
    rows = rows.assign(ghi=ghi, mw=output_mw(site, hours, ghi.to_numpy()) * wobble)
    weather = forecast_of(site, rows, seed=1, error=0.04)
    weather = pd.concat([weather, weather.assign(run=weather["run"] - pd.Timedelta(days=1))])
    vendor = forecast_of(site, rows, seed=2, error=0.1)
    if site.id == "blind":
        weather, vendor = (own[own["day"] < TARGET] for own in (weather, vendor))

    power = with_gaps(rows, site)
    mw, number = power["mw"], power["day"]
    changed = {
        "dead": mw.mask(number >= since, 0),
        "capped": mw.mask(number >= since, mw.clip(upper=4)),
        "halved": mw.mask(number >= 48, mw / 2),
    }
    power = power.assign(mw=changed.get(site.id, mw))[(number < TARGET) & (site.id != ODD)]
    return power, rows[rows["day"] < TARGET], weather, vendor
