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
from collections.abc import Iterable
from dataclasses import replace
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


def megabytes(service: Service, name: str) -> float:
    return sum(path.stat().st_size for path in (service.folder / "data" / name).rglob("*")) / 1e6


def growth(early: Service, late: Service, times: pd.DataFrame) -> pd.DataFrame:
    """`times` has a column of seconds for each of the two weeks."""
    rows = {"The median night, s": list(times.median()), "The mean night, s": list(times.mean())}
    for name in ("dagster", "models", "lake"):
        rows[f"`{name}/`, MB"] = [megabytes(service, name) for service in (early, late)]
    table = pd.DataFrame(rows, [f"Around night {EARLY_NIGHT}", "Around the last"]).T
    return table.assign(Ratio=table.iloc[:, 1] / table.iloc[:, 0])


def outcome(service: Service, nights: int, posts: list[dict[str, str]]) -> pd.DataFrame:
    disturbed = {
        night
        for fault in service.faults
        for night in range(fault.start - 1, fault.start + fault.nights + AFTERMATH_NIGHTS)
    }
    calm = [night for night in range(1, nights + 1) if night not in disturbed]
    alarms = [key for night in calm for key in service.statuses[night].problems]
    text = "\n".join(post["text"] for post in posts)
    decisions = service.pipeline.query("select decision from model_registry")["decision"]
    service.pipeline.backtest()
    errors = service.pipeline.query(ERRORS)
    errors = errors[errors["day"].dt.date.isin(list(map(service.day, calm)))]
    rows = {
        "Plant-days without a forecast in time": len(service.days_without_a_forecast(nights)),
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
    parser.add_argument("--nights", type=int, default=365, help="at least 70")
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
        record("year_growth", growth(early, service, times))
        record("year", outcome(service, nights, hook.posts))


if __name__ == "__main__":
    main()
