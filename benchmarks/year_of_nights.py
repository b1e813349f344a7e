"""A year of nights through the real jobs, with quick models, loopback providers and seeded faults.

python -m benchmarks.year_of_nights [--nights 365] [--seed 0] [--keep FOLDER]

The service and its simulated plants are those of `tests/nights.py`. The week around the last night
and a copy's week around night 30 are played in turns, so that both meet the same machine.
"""

import argparse
import logging
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from solar_pipeline.memory import tune_memory
from tests.nights import DAY, PLANTS, ZONE, Fault, Service
from tests.providers import Providers
from tests.webhooks import webhook

FIRST_DAY, HISTORY = date(2025, 2, 1), 120 * DAY
EARLY_NIGHT, HALF_A_WEEK = 30, 3
NIGHTS_OF = {
    **{"weather_outage": (1, 6), "ons_outage": (1, 3), "late_file": (1, 3), "dead_sensor": (1, 4)},
    **{"failed_fits": (1, 3), "revised_file": (1, 1), "corrupt_weights": (1, 1)},
    **{"killed_night": (1, 1), "killed_issue": (1, 1)},
}
SLOT_NIGHTS = 11  # each holds one fault
AFTERMATH_NIGHTS = 2
ERRORS = f"""
    select timezone('{ZONE}', issued_at)::date as day,
        100 * abs(live.p50_mw - actual_mw) / capacity_mw as live,
        100 * abs(tested.p50_mw - actual_mw) / capacity_mw as backtest
    from day_ahead_forecasts as live
    join day_ahead_backtest as tested using (site_id, issued_at, valid_at)
    where tested.model = 'ensemble' and is_scored
"""


def seeded_faults(nights: int, seed: int) -> list[Fault]:
    """The kinds take turns in a random order, outside the two weeks that are timed."""
    lot = random.Random(seed)
    slots = range(
        EARLY_NIGHT + 2 * HALF_A_WEEK, nights - 2 * HALF_A_WEEK - SLOT_NIGHTS, SLOT_NIGHTS
    )
    kinds = [kind for _ in slots for kind in lot.sample(list(NIGHTS_OF), len(NIGHTS_OF))]
    kinds = kinds[: len(slots) - 2]
    for kind in ("added", "retired"):
        kinds.insert(lot.randrange(len(kinds) + 1), kind)
    faults = [
        Fault(
            kind,
            slot + lot.randrange(4),
            lot.randint(*NIGHTS_OF.get(kind, (1, 1))),
            kinds[:number].count(kind),
        )
        for number, (slot, kind) in enumerate(zip(slots, kinds, strict=True))
    ]
    noons = pd.date_range(f"{FIRST_DAY} 12:00", periods=nights + 1, tz=ZONE)
    changes = [n for n in range(1, nights + 1) if noons[n].utcoffset() != noons[n - 1].utcoffset()]
    return [*faults, *(Fault("clock_change", night) for night in changes)]


def play(service: Service, night: int) -> float:
    """The seconds that its runs took."""
    service.prepare(night)
    started = time.perf_counter()
    service.play(night)
    seconds = time.perf_counter() - started
    service.watch(night)
    problems = ", ".join(service.statuses[night].problems)
    print(f"night {night}: {seconds:.1f} s {problems}", file=sys.stderr, flush=True)
    return seconds


def megabytes(folder: Path) -> str:
    sizes = {
        name: sum(path.stat().st_size for path in (folder / "data" / name).rglob("*")) / 1e6
        for name in ("dagster", "models", "lake", "raw", "build", "cache")
    }
    return ", ".join(f"{name} {size:.1f}" for name, size in sizes.items())


def report(service: Service, nights: int, posts: list[dict[str, str]]) -> None:
    print(f"Plant-days without a forecast in time: {service.days_without_a_forecast(nights)}")
    shown = pd.DataFrame({"kind": f.kind, "shown": service.has_shown(f)} for f in service.faults)
    print(shown.groupby("kind")["shown"].agg(faults="size", shown_that_day="sum").to_string())
    disturbed = {
        night
        for fault in service.faults
        for night in range(fault.start - 1, fault.start + fault.nights + AFTERMATH_NIGHTS)
    }
    calm = [night for night in range(1, nights + 1) if night not in disturbed]
    alarms = [key for night in calm for key in service.statuses[night].problems]
    print(f"Problems in status on the {len(calm)} calm days: {dict(Counter(alarms))}")
    text = "\n".join(post["text"] for post in posts)
    print(f"Alerts: {text.count('Problem: ')} problems, {text.count('Recovered: ')} recoveries")
    print(service.pipeline.query("select decision, count(*) from model_registry group by 1"))

    service.pipeline.backtest()
    errors = service.pipeline.query(ERRORS)
    errors = errors[errors["day"].dt.date.isin(list(map(service.day, calm)))]
    live, tested = errors["live"].mean(), errors["backtest"].mean()
    print(f"nMAE on {len(errors)} rows of calm days: live {live:.3f} %, backtest {tested:.3f} %")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=365, help="at least 70")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder to leave the results in")
    arguments = parser.parse_args()
    nights = arguments.nights
    tune_memory()
    logging.getLogger("solar_pipeline").addHandler(logging.NullHandler())
    with (
        tempfile.TemporaryDirectory() as scratch,
        pytest.MonkeyPatch.context() as patch,
        Providers(patch, plants=[PLANTS["ons"]], first_day=FIRST_DAY - HISTORY) as providers,
        webhook(patch) as hook,
    ):
        folder = arguments.keep or Path(scratch)
        faults = seeded_faults(nights, arguments.seed)
        service = Service(folder / "year", providers, FIRST_DAY, faults, trees=20)
        early = replace(service, folder=folder / "early", statuses={})
        copied_after = EARLY_NIGHT - HALF_A_WEEK - 2
        for night in range(1, nights - HALF_A_WEEK):
            play(service, night)
            if night == copied_after:
                shutil.copytree(service.folder, early.folder)
        play(early, copied_after + 1)  # a copy's files are all looked at once more
        times = pd.DataFrame(
            (play(early, EARLY_NIGHT + offset), play(service, nights + offset))
            for offset in range(-HALF_A_WEEK, HALF_A_WEEK + 1)
        )
        for name, (first, last) in (("Median", times.median()), ("Mean", times.mean())):
            print(
                f"{name} of the week around night {EARLY_NIGHT}: {first:.2f} s; "
                f"around night {nights}: {last:.2f} s; ratio {last / first:.2f}"
            )
        print(f"MB then: {megabytes(early.folder)}\nMB at the end: {megabytes(service.folder)}")
        report(service, nights, hook.posts)


if __name__ == "__main__":
    main()
