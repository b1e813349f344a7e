"""Night after night through the real jobs, with small models, loopback providers and seeded faults.

python -m benchmarks.nights [--nights 60] [--seed 0] [--keep FOLDER]

The service and its simulated plants are those of `tests/nights.py`. Sixty nights meet each kind of
fault once. `--nights 365` plays a year, in a few hours.
"""

import argparse
import logging
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from benchmarks.results import record
from solar_pipeline.memory import tune_memory
from tests.nights import DAY, PLANTS, ZONE, Fault, Service
from tests.providers import Providers
from tests.webhooks import webhook

FIRST_DAY, HISTORY = date(2025, 3, 15), 120 * DAY
LEARNERS = {"lightgbm": {"trees": 20, "learning_rate": 0.2}, "tft_joint": {"max_steps": 20}}
CALM_NIGHTS = 16  # before the first fault
NIGHTS_OF = {
    **{"weather_outage": (1, 6), "ons_outage": (1, 3), "late_file": (1, 3), "dead_sensor": (1, 4)},
    **{"failed_fits": (1, 3), "revised_file": (1, 1), "corrupt_weights": (1, 1)},
    **{"killed_night": (1, 1), "killed_issue": (1, 1)},
}
ONCE = ("added", "retired")
LONGEST_SLOT = 11  # nights, of which each slot holds one fault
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
    """The kinds take turns in a random order."""
    lot = random.Random(seed)
    width = min(LONGEST_SLOT, (nights - CALM_NIGHTS) // (len(NIGHTS_OF) + len(ONCE)))
    slots = range(CALM_NIGHTS + 1, nights - width + 2, width)
    kinds = [kind for _ in slots for kind in lot.sample(list(NIGHTS_OF), len(NIGHTS_OF))]
    kinds = kinds[: len(slots) - len(ONCE)]
    for kind in ONCE:
        kinds.insert(lot.randrange(len(kinds) + 1), kind)
    faults = []
    for number, (slot, kind) in enumerate(zip(slots, kinds, strict=True)):
        length = min(lot.randint(*NIGHTS_OF.get(kind, (1, 1))), width - AFTERMATH_NIGHTS)
        faults.append(Fault(kind, slot, length, kinds[:number].count(kind)))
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


def outcome(service: Service, seconds: pd.Series, posts: list[dict[str, str]]) -> pd.DataFrame:
    """`seconds` are those of each night's runs, by night."""
    disturbed = {
        night
        for fault in service.faults
        for night in range(fault.start - 1, fault.start + fault.nights + AFTERMATH_NIGHTS)
    }
    calm = [night for night in seconds.index if night not in disturbed]
    alarms = [key for night in calm for key in service.statuses[night].problems]
    late = [
        fault.kind
        for fault in service.faults
        for night, plants in service.late.items()
        if plants and fault.lasts(night)
    ]
    text = "\n".join(post["text"] for post in posts)
    decisions = service.pipeline.query("select decision from model_registry")["decision"]
    service.pipeline.backtest()
    errors = service.pipeline.query(ERRORS)
    errors = errors[errors["day"].dt.date.isin(list(map(service.day, calm)))]
    rows = {
        "Nights": len(seconds),
        "Issues not published by their issue time": sum(map(bool, service.late.values())),
        "Faults on those days": counted(late),
        "Plant-days never forecast": sum(
            len(service.plants_without_a_forecast(night)) for night in seconds.index
        ),
        "Seconds of a day's runs, the median and the most": (
            f"{seconds.median():.0f} and {seconds.max():.0f}"
        ),
        "Faults": len(service.faults),
        "Shown in `status` or on the forecast on their first day": sum(
            map(service.has_shown, service.faults)
        ),
        "Alerts of a problem": text.count("Problem: "),
        "Alerts of a recovery": text.count("Recovered: "),
        "Days away from any fault": len(calm),
        "Problems on those days": counted(alarms),
        "nMAE on those days, live": errors["live"].mean(),
        "And in the backtest": errors["backtest"].mean(),
        "Versions": counted(decisions),
    }
    return pd.Series(rows, dtype=object).to_frame("Result")


def counted(names: Iterable[str]) -> str:
    return ", ".join(f"{count} `{name}`" for name, count in Counter(names).most_common()) or "None"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=60, help="at least 60")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder to leave the results in")
    arguments = parser.parse_args()
    nights = arguments.nights
    tune_memory()
    logging.getLogger("solar_pipeline").addHandler(logging.NullHandler())
    with (
        threadpool_limits(1),
        tempfile.TemporaryDirectory() as scratch,
        pytest.MonkeyPatch.context() as patch,
        Providers(patch, plants=[PLANTS["ons"]], first_day=FIRST_DAY - HISTORY) as providers,
        webhook(patch) as hook,
    ):
        folder = arguments.keep or Path(scratch)
        faults = seeded_faults(nights, arguments.seed)
        service = Service(folder / "nights", providers, FIRST_DAY, faults, LEARNERS)
        seconds = pd.Series({night: play(service, night) for night in range(1, nights + 1)})
        record("nights", outcome(service, seconds, hook.posts))


if __name__ == "__main__":
    main()
