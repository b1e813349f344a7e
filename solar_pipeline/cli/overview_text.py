"""What `init` and `check` show of the data that they read."""

import sys
from collections.abc import Sequence

from solar_pipeline.service.overview import Overview

_DRAWN = 6
_ROUNDING = 0.85  # of a bar: mostly upwards, so that dawn and dusk show
_BARS, _PLAIN_BARS = " ▁▂▃▄▅▆▇█", " .:-=+*#@"
_HOURS = "".join(f"{hour:<12}" for hour in (0, 6, 12, 18)) + "24 h, local"


def print_overviews(overviews: Sequence[Overview]) -> None:
    """A line for each, and for the first few a typical day above the sun's."""
    for place, one in enumerate(overviews):
        if one.column == "power_mw":
            size = f"{one.total:,.6g} MWh, peak {one.peak:,.4g} MW"
        else:
            size = f"{one.total / 1000:,.5g} kWh/m2, peak {one.peak:,.4g} W/m2"
        step = f"{one.step_s / 60:g}-minute steps"
        print(f"{one.site_id}, {one.column}: {one.days:,} days at {step}, {size}")
        if place < _DRAWN:
            print(f"  typical day |{_bars(one.typical)}|\n  the sun     |{_bars(one.sun)}|")
            print(f"{'':15}{_HOURS}")


def _bars(values: list[float]) -> str:
    bars = _BARS if "utf" in (sys.stdout.encoding or "").lower() else _PLAIN_BARS
    top = max(*values, 1e-12)
    return "".join(bars[int(max(value, 0) / top * (len(bars) - 1) + _ROUNDING)] for value in values)
