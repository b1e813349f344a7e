"""Whether power or irradiance follows the sun.

Orientation, tracking, shade and curtailment all change the shape of a day, but none makes light
after dark. So an error always rests on output while the sun is down, and on a change of clock or
coordinates that would remove it.
"""

import numpy as np
import pandas as pd

from solar_pipeline.cleaning.plausibility.finding import Advice, Verdict, no_advice
from solar_pipeline.cleaning.plausibility.hours import dates_of, with_sun, wrap
from solar_pipeline.config.site import Site

_LIT_SHARE_OF_PEAK = 0.007
_MIN_DAYS = 3
_SHIFT_H = 0.6  # a steep east or west array moves its lit hours by less
_DARK_DAY_SHARE = 0.06  # in hourly data an hour's shift seldom puts a whole hour in the dark
# Curtailed mornings and a few late evenings can fake a shift under this, but not on so many days.
_CLEAR_SHIFT_H, _USUALLY_DARK_SHARE = 0.75, 0.25
_STRONG_SHARE = 0.05  # of the peak; less in the dark is a meter's offset, and no wrong place
_DEEP_NIGHT_H = 3  # after sunset; no slip of latitude brings the sun there
_UNUSED_DAYLIGHT_H = 4
_MIDNIGHT_SUN_H = 11
_BY_PERIOD = "Give each period a source with its own clock, or leave one out with `start` and `end`"


def check_daylight(
    site: Site,
    hours: pd.DataFrame,
    full_sun: float,
    advice: Advice = no_advice,
    is_placed: bool = False,
    is_sensor: bool = False,
) -> Verdict | None:
    """Compare the hours with output to those with sun. `full_sun` is the value at a clear noon.

    With `is_placed`, the plant's power has shown its coordinates to be right. Light in the dark is
    no error of a sensor that neither clock nor place explains, as cleaning leaves that sensor out.
    """
    lit = _lit(hours, full_sun)
    if lit["day"].nunique() < _MIN_DAYS:
        return None
    clock = _wrong_clock(site, lit, advice, is_placed)
    # A stuck sensor can mimic a wrong clock, so that needs a setting which is shown to mend it.
    if clock and is_sensor and is_placed and not advice():
        return _output_in_the_dark(site, lit, is_placed, is_sensor) or ("warning", clock[1])
    return (
        clock
        or _output_in_the_dark(site, lit, is_placed, is_sensor)
        or _odd_days(site, lit, advice, is_placed)
    )


def _lit(hours: pd.DataFrame, full_sun: float) -> pd.DataFrame:
    """The hours with output, weighted so that all but the dimmest count alike."""
    floor, peak = hours["value"].quantile([0.1, 0.99])
    peak = max(peak, full_sun / 2)  # or twilight would count in a record of winter alone
    floor = floor if 0 < floor < 0.03 * peak else 0  # a sensor's offset at night
    share = (hours["value"] - floor) / peak
    month = hours["day"].to_numpy().astype("datetime64[D]").astype("datetime64[M]").astype(int)
    lit = hours.assign(weight=(share / 0.04).clip(upper=1), month=month)
    return lit[(share > _LIT_SHARE_OF_PEAK) & (hours["half_day"] < _MIDNIGHT_SUN_H)]


def _is_dark(lit: pd.DataFrame, shift: np.ndarray | float = 0) -> np.ndarray:
    centre = lit["from_noon"].to_numpy() + lit["lean"].to_numpy() - shift
    distance = np.abs(wrap(centre)) - lit["step"].to_numpy() / 2
    return np.asarray(distance > lit["half_day"].to_numpy())


def _dark_share(lit: pd.DataFrame, shift: np.ndarray | float = 0) -> float:
    """The share of days with output in the dark, once the clock is put back by `shift`."""
    days = lit["day"].to_numpy()
    return len(np.unique(days[_is_dark(lit, shift)])) / max(len(np.unique(days)), 1)


def _pointers(lit: pd.DataFrame) -> pd.Series:
    return lit["weight"] * np.exp(1j * np.pi / 12 * lit["from_noon"])


def _offset(lit: pd.DataFrame) -> float:
    """How many hours after solar noon the lit hours are centred."""
    return float(np.angle(_pointers(lit).sum()) * 12 / np.pi)


def _unused(lit: pd.DataFrame) -> float:
    """How many hours of daylight even the longest days of output leave empty."""
    _, first, day = np.unique(lit["day"], return_index=True, return_inverse=True)
    length = np.bincount(day, lit["step"].clip(lower=1))
    return float(np.quantile(2 * lit["half_day"].to_numpy()[first] - length, 0.1))


def _wrong_clock(site: Site, lit: pd.DataFrame, advice: Advice, is_placed: bool) -> Verdict | None:
    by_month = _pointers(lit).groupby(lit["month"]).transform("sum")
    offsets = np.angle(by_month) * 12 / np.pi
    is_off = np.abs(offsets) >= _SHIFT_H
    off = lit[is_off]
    days, share = off["day"].nunique(), _dark_share(off)
    least_share = _DARK_DAY_SHARE if abs(_offset(off)) >= _CLEAR_SHIFT_H else _USUALLY_DARK_SHARE
    if days * share < _MIN_DAYS or share < least_share:
        return None
    # Curtailment and the array's direction move the centre, so look on either side of it.
    if min(_dark_share(off, offsets[is_off] + h) for h in (0, -0.4, 0.4, -0.8, 0.8)) > share / 2:
        return None
    offset = _offset(off)
    seen = (
        f"runs {abs(offset):.1f} h {'behind' if offset > 0 else 'ahead of'} the sun, with output "
        f"in the dark on {share:.0%} of days"
    )
    # Hourly data blurs a month's offset, so months just under the bar side with those over it.
    in_step = lit[np.abs(wrap(offsets - offset)) > max(0.65, abs(offset) / 2)]
    if in_step["day"].nunique() < 0.15 * lit["day"].nunique():
        return "error", f"{seen}. {_clock_fix(site, lit, offset, advice, is_placed)}"
    months = sorted({str(np.datetime64(int(month), "M")) for month in off["month"].unique()})
    listed = ", ".join(months[:12]) + (", ..." if len(months) > 12 else "")
    fix = (
        f"This looks like daylight saving. {advice() or _BY_PERIOD}"
        if abs(wrap(offset - _offset(in_step))) < 1.5
        else f"The clock changed along the way. {_BY_PERIOD}"
    )
    is_much = days >= 20 and days >= 0.25 * lit["day"].nunique()
    return "error" if is_much else "warning", f"{seen}, in {listed} only. {fix}"


def _clock_fix(
    site: Site, lit: pd.DataFrame, offset: float, advice: Advice, is_placed: bool
) -> str:
    fix = (
        f"Its stamps seem to be {max(round(abs(offset)), 1)} h "
        f"{'ahead of' if offset > 0 else 'behind'} the zone they were read in"
    )
    fix = ". ".join(filter(None, [fix, advice()]))
    if is_placed:
        return fix
    if place := _better_place(site, lit):
        return f"{fix}. Or the coordinates are wrong: {place}"
    return f"{fix}. If the clock is right, check the site's longitude ({site.longitude:g})"


def _better_place(site: Site, lit: pd.DataFrame) -> str | None:
    """The slip in typing the coordinates that would explain the data, if one does."""
    lat, lon = site.latitude, site.longitude
    slips = [(lon, lat), (-lat, lon), (lat, -lon), (-lat, -lon)]
    fits = []
    for latitude, longitude in slips:
        if abs(latitude) <= 90:
            there = with_sun(lit, latitude, longitude)
            is_centred = abs(_offset(there)) < _SHIFT_H and _unused(there) < _UNUSED_DAYLIGHT_H
            if is_centred and _dark_share(there) < _dark_share(lit) / 4:
                fits.append((_dark_share(there), latitude, longitude))
    if not fits:
        return None
    _, latitude, longitude = min(fits)
    slip = "swapped" if (latitude, longitude) == slips[0] else "south and west are negative"
    return f"latitude = {latitude:g}, longitude = {longitude:g} fits the data ({slip})"


def _output_in_the_dark(
    site: Site, lit: pd.DataFrame, is_placed: bool, is_sensor: bool
) -> Verdict | None:
    is_dark = _is_dark(lit)
    dark_days = pd.Series(is_dark).groupby([lit["month"].to_numpy(), lit["day"].to_numpy()]).any()
    dark_days = dark_days[dark_days & (dark_days.groupby(level=0).transform("mean") >= 0.4)]
    if len(dark_days) < max(_MIN_DAYS, 0.05 * lit["day"].nunique()):
        return None
    energy = lit["value"][is_dark].sum() / lit["value"].sum()
    seen = (
        f"has output while the sun is down on {len(dark_days)} days from "
        f"{dates_of(dark_days.index.get_level_values(1))} ({energy:.1%} of its total)"
    )
    if not is_placed and (place := _better_place(site, lit)):
        return "error", f"{seen}. Check the site's coordinates: {place}"
    is_deep = lit["from_noon"].abs() > lit["half_day"] + _DEEP_NIGHT_H
    is_amid_night = lit["day"][is_deep].nunique() >= len(dark_days) / 2
    is_strong = lit["value"] > _STRONG_SHARE * lit["value"].quantile(0.99)
    is_glimmer = lit["day"][is_dark & is_strong].nunique() < len(dark_days) / 2
    is_placed |= is_amid_night or is_glimmer
    where = f"the site's latitude and longitude ({site.latitude:g}, {site.longitude:g}), "
    fix = f"Check {'' if is_placed else where}the logger's clock, and "
    if is_sensor:
        return "warning", f"{seen}. {fix}the sensor: it is left out for a day after a bright night"
    fix += "that the column is solar alone, without a battery"
    return "error" if energy > 0.25 else "warning", f"{seen}. {fix}"


def _odd_days(site: Site, lit: pd.DataFrame, advice: Advice, is_placed: bool) -> Verdict | None:
    """Output that stays within daylight, but fills only a part of it."""
    if lit["day"].nunique() < 14:
        return None
    offset, unused = _offset(lit), _unused(lit)
    faces_sideways = site.azimuth_deg is not None and 30 < site.azimuth_deg % 180 < 150
    has_room = _dark_share(lit, offset) <= _dark_share(lit) + _DARK_DAY_SHARE
    if abs(offset) >= _CLEAR_SHIFT_H and has_room and not faces_sideways:
        return "warning", (
            f"is centred {abs(offset):.1f} h {'after' if offset > 0 else 'before'} solar noon. "
            f"Shade or the array's direction may explain that. "
            f"{_clock_fix(site, lit, offset, advice, is_placed)}"
        )
    if unused > _UNUSED_DAYLIGHT_H:
        where = f"the site's latitude ({site.latitude:g}; south is negative)"
        return "warning", (
            f"lasts {unused:.0f} h less than daylight even on its longest days. Unless shade "
            f"explains it, check {'its source' if is_placed else where}"
        )
    return None
