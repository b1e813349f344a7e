"""What a column's name says, in English, Portuguese, Spanish, German and French."""

import re

from solar_pipeline.config.units import unit_name
from solar_pipeline.sources.files.tables.header import fold

TIME_PARTS = {
    "year": "year|yr|ano|jahr|annee",
    "month": "month|mo|mes|monat|mois",
    "day": "day|dy|dia|tag|jour",
    "doy": "doy|day of year",
    "hour": "hour|hr|he|hora|horario|stunde|heure|time|uhrzeit|zeit|hhmm|[pmce]st|minute of day",
    "minute": "minutes?|minuto|min",
    "period": r"(\w+ )?(period[eo]?|quarter|half hour|block|position|slot|sp|isp|ptu|mtu)",
}
TIME = "time|date|stamp|data|hora|fecha|datum|zeit|instante|period|epoch|unix|utc|valid|interval"
ISSUE = r"issue|ref ?time|\binit|\brun\b|base ?time"
SITE = r"\b(site|plant|station|usina|planta|anlage|park|zone|system) ?(id|name|key)?$"
DEVICE = (
    r"\b(inv|inverter|source|device|serial|sn|meter|unit|wechselrichter|wr|inversor|onduleur)\b"
)
PREDICTED = r"\b(nwp|forecast|fcst|fc|predicted|pred|prev\w*|prognose|programada|scheduled)\b"

POWER = (
    r"power|potencia|leistung|puissance|\bp ?ac\b|^p$|\bwatts\b|ge(ne)?ra[ct]|produ|erzeug|output"
)
ENERGY = r"energ|yield|ertrag|\be ?(day|today|total|ac)\b"
WHOLE_PLANT = r"\b(pv|solar|ac|pac|tot\w*|gesamt\w*|plant|active|wirk\w*)\b"
A_PART = r"\b(phase\w*|string|mppt|l[123]|max\w*|min|peak|self|eigen\w*|feed|einspeis\w*)\b"
NOT_POWER = (
    r"\b[pe]?dc\b|rea[ck]?tiv|apparent|blind|factor|fator|limit|set ?point|capaci|consum|"
    r"verbrauch|bezug|\bload\b|import|purchas|batter|charg|irrad|\bm2\b|referenc|availab|expected|"
    r"curtail|wind|eolic|hydro|\bgas\b|coal|nuclear|biomass|price|revenue|co2"
)

NOT_WEATHER = (
    r"\b(max\w*|min\w*|std\w*|peak|gust|rajada|clear ?sky|clear|accumulated|flag|qc|type|"
    r"extraterr\w*|toa|reflect\w*|albedo|uv\w*|longwave|net|rear)\b"
)
_NOT_AIR = (
    r"mod|panel|cell|inverter|\binv\b|dew|orvalho|cabinet|intern|inside|indoor|sink|board|device|"
    r"cpu|batt|igbt|radiator|boost|transf|enclos|logger|soil|water|bulb wet|wet bulb|gerat|"
    r"ptemp|kuhl|innen|\bpv\b|\bback\b|apparent"
)
# For each quantity: what settles it, and what only hints at it. Of two that fit, the first has it.
WEATHER = {
    "poa_wm2": (r"\b(poa|gti|gii)\b|^g i\b|plane of array|in plane|tilted|inclina|geneigt", None),
    "dni_wm2": (r"\b(dni|bni)\b|^gb n\b|(direct|beam) normal", None),
    "dhi_wm2": (r"\bdhi\b|^gd h\b|diffus|difus", None),
    "bhi_wm2": (r"\bbhi\b|^gb h\b|(direct|beam) hori", None),
    "ghi_wm2": (
        r"^(?!.*dire).*(\b(ghi|dwsw|ssrd|sw dwn)\b|global|horizont|shortwave)|^g h\b",
        r"^(?!.*(dire|temp)).*(irrad|radia[ct]|strahl|insol|pyrano|\bslr)",
    ),
    "temp_air_c": (
        rf"^(?!.*({_NOT_AIR})).*(\bt ?(amb|air)|\bair tc?\b|\bt2m\b|"
        r"^(?=.*temp).*(\b(air|amb|out|ext|dry|ar\b|2 ?m\b)|aussen|luft|umgebung))",
        rf"^(?!.*({_NOT_AIR})).*temp",
    ),
    "relative_humidity_pct": (r"humid|umidade|humedad|feuchte|\brh(2m)?\b|relhum", None),
    "pressure_hpa": (r"press|presion|druck|^sp$", None),
    "wind_direction_deg": (r"(wind|vi?ento).*(dir|richtung)|dir.*vi?ento|\bwd ?\d*m?\b", None),
    "wind_speed_ms": (
        r"(wind|vi?ento).*(sp|veloc|geschw)|veloc.*vi?ento|^ws ?\d*m?\b",
        r"^wind\b(?! [uv]$)",
    ),
    "cloud_cover_pct": (r"cloud|nebulos|nubos|bewolk", None),
    "precipitation_mmh": (r"^(?!.*precipitable).*(precip|\brain|chuva|lluvia|niederschlag)", None),
    "snow_depth_cm": (r"snow ?depth|schneehohe", None),
}


def says(name: str, pattern: str | None) -> bool:
    """Whether the pattern is in the name, which is read as plain words in lower case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    words = re.sub(r"\W+", " ", fold(spaced)).strip()
    return pattern is not None and re.search(pattern, words) is not None


def unit_in_name(quantity: str, name: str) -> str | None:
    """The unit in a name such as `AC Power [kW]`, `temp_degC` or `kWh.meter`."""
    brackets = re.findall(r"[(\[]([^()\[\]]+)[)\]]", name)
    tail = re.split(r"[\s_]+", name.strip())
    found = [*brackets, tail[-1], "/".join(tail[-2:]), tail[-1].lower().replace("m2", "/m2")]
    if quantity == "power_mw":
        found += [re.split(r"[\s_.]+", name.strip())[-1]]
        found += re.findall(r"(?<![a-zA-Z])([kKMG][wW][hH]?|Wh)(?![a-zA-Z/])", name)
    return next((unit for text in found if text and (unit := unit_name(quantity, text))), None)
