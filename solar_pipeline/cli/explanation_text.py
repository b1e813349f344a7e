"""What `explain` prints."""

from datetime import datetime

import pandas as pd

from solar_pipeline.cli.printing import LONG_TABLE, table
from solar_pipeline.warehouse.explanation import Explanation, Run
from solar_pipeline.warehouse.steps import decimals_for, named, rounded
from solar_pipeline.warehouse.stored_issues import local_text

_LISTED_TIMES = 4


def print_explanation(found: Explanation) -> None:
    """The steps, a total's plants, and then what the issue knew."""
    digits = decimals_for(max((abs(step.mwh) for step in found.steps), default=0))
    energy = "" if found.forecast_mwh is None else f": {found.forecast_mwh:.{digits}f} MWh"
    simulated = " (simulated data)" if found.is_simulated else ""
    print(f"{found.site}, {found.task} forecast for {found.day:%A %Y-%m-%d}{energy}{simulated}\n")
    if found.steps:
        rows = {
            "step": [*(step.label for step in found.steps), "Forecast"],
            "MWh": rounded(found.steps, digits),
            "why": [*(step.detail for step in found.steps), ""],
        }
        table(pd.DataFrame(rows), f".{digits}f")
        print()
    if found.plants:
        plants = [
            {"plant": part.site_id, **part.steps, "forecast": part.forecast_mwh}
            for part in found.plants
        ]
        table(pd.DataFrame(plants).round(digits), f"z.{digits}f", LONG_TABLE)
        print()
    for label, text in _knowledge(found, digits).items():
        if text:
            print(f"{label:20}{text}")
    for note in found.notes:
        print(f"\n{note}")


def _knowledge(found: Explanation, digits: int) -> dict[str, str]:
    def shown(time: datetime) -> str:
        return local_text(time, found.timezone)

    is_recorded = len(found.steps) > 1
    issued = shown(found.issued_at)
    if found.is_replay:
        issued += f", as a replay on {shown(found.created_at)}"
    members = [
        f"{member.name} {100 * member.weight:.0f} %"
        + ("" if member.mwh is None else f" ({member.mwh:.{digits}f} MWh)")
        for member in found.members
    ]
    fallbacks = [
        f"{reason} at {named(sites)}" if found.plants else reason
        for reason, sites in found.fallbacks.items()
    ]
    count, measured = len(found.revisions), found.newest_measured_at
    return {
        "Issued": issued,
        "Revision": f"{found.revision} of {count}; --revision picks another" if count > 1 else "",
        "Model": f"{found.model}, version {found.model_version}",
        "Fallback": "; ".join(fallbacks),
        "Weights": ", ".join(members),
        "Weather runs": _runs(found.weather_runs) or "none" * is_recorded,
        "Vendors' runs": _runs(found.vendor_runs),
        "Newest measurement": shown(measured) if measured else "none" * is_recorded,
        "Other issues": _last([*map(shown, found.other_issues)]),
    }


def _runs(runs: list[Run]) -> str:
    """In UTC, which weather runs are named by."""
    feeds: dict[str, list[str]] = {run.feed: [] for run in runs}
    for run in runs:
        if run.issued_at:
            feeds[run.feed].append(f"{run.issued_at:%Y-%m-%dT%H:%MZ}")
    return "; ".join(f"{feed}: {_last(own) or 'no issue times'}" for feed, own in feeds.items())


def _last(times: list[str]) -> str:
    rest = len(times) - _LISTED_TIMES
    return ", ".join([*[f"{rest} earlier"] * (rest > 0), *times[-_LISTED_TIMES:]])
