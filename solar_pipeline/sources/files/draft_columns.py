"""Guessing what a file's columns hold, from their names and cells."""

import re
from dataclasses import dataclass

import numpy as np

from solar_pipeline.config.units import unit_name
from solar_pipeline.errors import UserError
from solar_pipeline.sources.files.tables import Table
from solar_pipeline.sources.files.tables.header import fold

# Words in English, Portuguese, Spanish, German and French, without accents.
_PARTS = {
    "year": "year|yr|ano|jahr|annee",
    "month": "month|mo|mes|monat|mois",
    "day": "day|dy|dia|tag|jour",
    "doy": "doy|day of year",
    "hour": "hour|hr|he|hora|horario|stunde|heure|time|uhrzeit|zeit|hhmm|[pmce]st",
    "minute": "minutes?|minuto|min",
}
_TIME = "time|date|stamp|data|hora|fecha|datum|zeit|instante|period|epoch|unix|utc|valid|interval"
_ISSUE = r"issue|ref ?time|\binit|\brun\b|base ?time"
_SITE = (
    r"\b(site|plant|station|usina|planta|anlage|park|zone|inverter|system|source) ?(id|name|key)?$"
)
_PREDICTED = r"\b(nwp|forecast|fcst|fc|predicted|pred|prev\w*|prognose|programada|scheduled)\b"
_NOT_WEATHER = r"\b(max\w*|min\w*|std\w*|peak|gust|rajada|clear ?sky|clear|accumulated|flag|qc)\b"
# Where a name fits two quantities, the first has it.
_WEATHER = {
    "poa_wm2": r"\b(poa|gti|gii)\b|plane of array|tilted|inclina",
    "dni_wm2": r"\bdni\b|direct normal",
    "dhi_wm2": r"\bdhi\b|diffus|difus",
    "ghi_wm2": r"^(?!.*dire).*(\b(ghi|dwsw|ssrd|sw dwn)\b|global|irrad|radia[ct]|strahl|insol)",
    "temp_air_c": r"^(?!.*(mod|panel|cell|inverter|dew|orvalho)).*(temp|\bt ?amb|\bt2m\b)",
    "relative_humidity_pct": r"humid|umidade|humedad|feuchte|\brh(2m)?\b|relhum",
    "pressure_hpa": r"press|presion|druck",
    "wind_direction_deg": r"(wind|vento|viento).*(dir|richtung)|dir.*(vento|viento)",
    "wind_speed_ms": r"(wind|vi?ento).*(sp|veloc|geschw)|veloc.*vi?ento|^wind\b(?! [uv]$)",
    "cloud_cover_pct": r"cloud|nebulos|nubos|bewolk",
    "precipitation_mmh": r"precip|\brain|chuva|lluvia|niederschlag",
}
_POWER = r"power|potencia|leistung|puissance|\bp ?ac\b|ge(ne)?ra[ct]|produ|output|\b[kmg]?w$"
_ENERGY = r"energ|yield|ertrag|\b[km]?wh\b"
_NOT_POWER = (
    r"\bdc\b|rea[ck]?tiv|apparent|blind|factor|fator|limit|set ?point|capaci|consum|verbrauch|"
    r"\bload\b|import|batter|irrad|\bm2\b|referenc|availab|expected|curtail"
)


@dataclass(frozen=True)
class Guess:
    """Column names by what they seem to hold. `power` lists every candidate."""

    time: list[str]
    issue: str | None
    site: str | None
    power: list[str]
    curtailed: str | None
    observed: dict[str, str]
    forecast: dict[str, str]


def guess_columns(table: Table) -> Guess:
    """Sort the table's columns. `time` is empty if no column reads as one."""
    names = list(table.cells)
    issue = next((n for n in names if _says(n, _ISSUE) and _holds_times(table, [n])), None)
    time = _time_columns(table, [name for name in names if name != issue])
    rest = [name for name in names if name not in (*time, issue)]
    site = next((n for n in rest if _says(n, _SITE) and table.text(n).nunique() > 1), None)
    curtailed = next((n for n in rest if _says(n, "curtail") and _holds_flags(table, n)), None)
    numeric = [n for n in rest if n not in (site, curtailed) and _holds_numbers(table, n)]

    observed: dict[str, str] = {}
    forecast: dict[str, str] = {}
    others = []
    # Loggers record many temperatures; the air's goes first.
    for name in sorted(numeric, key=lambda name: not _says(name, r"\b(air|amb)")):
        quantity = next((key for key, sign in _WEATHER.items() if _says(name, sign)), None)
        if quantity is None:
            others.append(name)
        elif not _says(name, _NOT_WEATHER):
            is_forecast = issue is not None or _says(name, _PREDICTED)
            (forecast if is_forecast else observed).setdefault(quantity, name)
    others = [name for name in others if not _says(name, f"{_NOT_POWER}|{_PREDICTED}")]
    power = [name for name in others if _says(name, _POWER)]
    power = power or [name for name in others if _says(name, _ENERGY)]
    if not power and not observed and not forecast:
        power = others
    return Guess(time, issue, site, power, curtailed, observed, forecast)


def unit_in_name(quantity: str, name: str) -> str | None:
    """The unit that a name such as `AC Power [kW]` or `temp_degC` ends with or has in brackets."""
    brackets = re.findall(r"[(\[]([^()\[\]]+)[)\]]", name)
    tail = re.split(r"[\s_]+", name.strip())
    endings = [*brackets, tail[-1], "/".join(tail[-2:]), tail[-1].lower().replace("m2", "/m2")]
    return next((unit for text in endings if (unit := unit_name(quantity, text))), None)


def _says(name: str, pattern: str) -> bool:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return re.search(pattern, re.sub(r"\W+", " ", fold(spaced)).strip()) is not None


def _time_columns(table: Table, names: list[str]) -> list[str]:
    named = {
        part: [name for name in names if _says(name, rf"^({sign})\b")]
        for part, sign in _PARTS.items()
    }
    for parts in (
        ("year", "month", "day", "hour", "minute"),
        ("year", "month", "day", "hour"),
        ("year", "doy", "hour"),
    ):
        if all(named[part] for part in parts):
            return [named[part][0] for part in parts]
    likely = [name for name in names if _says(name, _TIME)]
    written = [name for name in names if not _holds_numbers(table, name)]
    dated = [name for name in dict.fromkeys(likely + written) if _holds_times(table, [name])]
    for name in dated:
        clock = table.stamps(name).clock
        if (clock > clock.astype("datetime64[D]")).any():
            return [name]
    for name in dated:
        for hour in dict.fromkeys(named["hour"] + likely):
            if hour != name and _holds_times(table, [name, hour]):
                return [name, hour]
    return dated[:1]


def _holds_times(table: Table, names: list[str]) -> bool:
    try:
        return not np.isnat(table.stamps(names).clock).all()
    except UserError:
        return False


def _holds_numbers(table: Table, name: str) -> bool:
    """Whether most cells are numbers. The rest are for the reader to complain about."""
    text = table.text(name).dropna()
    is_number = text.str.fullmatch(r"\W?[\d.,\s']*\d([eE][-+]?\d+)?\)?\s*%?")
    return bool(is_number.sum() > len(text) / 4) and not text.str.match(r"\d\d?\.\d\d?\.").any()


def _holds_flags(table: Table, name: str) -> bool:
    try:
        table.flags(name)
    except UserError:
        return False
    return table.text(name).nunique() <= 2
