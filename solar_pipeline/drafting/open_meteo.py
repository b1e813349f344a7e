"""Open-Meteo's models and archives for a place and its history."""

from datetime import date

from solar_pipeline.config.weather_models import archive_start
from solar_pipeline.drafting.text import Section

_ICON_EU = ((30.0, 70.0), (-23.0, 62.0))  # latitudes and longitudes, just inside its edges
_TERMS = (
    "The coordinates of each site are sent to Open-Meteo whenever the weather is fetched.",
    "Its free tier is for non-commercial use only, with up to 10,000 calls a day. The data is "
    "CC BY 4.0: credit Open-Meteo where you show it.",
    "For commercial use, set OPEN_METEO_API_KEY. Past runs then need its Professional plan.",
)


def open_meteo_sources(
    latitude: float | None, longitude: float | None, since: date, base_url: str | None
) -> list[Section]:
    """Three centres' models. Each has single runs if those reach back, as they fit any lead."""
    place = zip((latitude, longitude), _ICON_EU, strict=True)
    is_in_europe = all(value is not None and low < value < high for value, (low, high) in place)
    icon = "icon_eu" if is_in_europe else "icon_global"
    sources = []
    for feed, model in (("ecmwf", "ecmwf_ifs"), ("icon", icon), ("gfs", "gfs_global")):
        starts = {
            archive: max(since, archive_start(model, archive) or date.max)
            for archive in ("single_runs", "previous_runs")
        }
        archive = min(starts, key=starts.__getitem__)
        keys = {"kind": "open_meteo", "feed": feed, "model": model, "archive": archive}
        source = Section("[[sources]]", keys | ({"base_url": base_url} if base_url else {}))
        if model == "icon_eu":
            source.set("model", model, 'Europe only; for sites elsewhere, use "icon_global"')
        source.set("start", starts[archive], "move it back if you add earlier measurements")
        sources.append(source)
    sources[0].remarks += _TERMS
    if (first := min(source.keys["start"] for source in sources)) > since:
        sources[0].remarks.append(f"Its archives begin on {first}; earlier days have no weather.")
    return sources
