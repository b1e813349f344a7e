"""The quantities that a file source can give, and the units that each may come in."""

import unicodedata
from dataclasses import dataclass

from solar_pipeline.config.source import Role


@dataclass(frozen=True)
class Unit:
    """A value in this unit, times `factor`, plus `shift`, is in the canonical unit.

    An amount (energy, rain) is then divided by its interval's hours. A share is multiplied by the
    plant's capacity.
    """

    factor: float = 1.0
    shift: float = 0.0
    is_amount: bool = False
    is_share: bool = False


def _amount(factor: float) -> Unit:
    return Unit(factor, is_amount=True)


_POWER = {
    **{"MW": Unit(), "kW": Unit(1e-3), "W": Unit(1e-6), "GW": Unit(1e3)},
    **{"MWh": _amount(1), "kWh": _amount(1e-3), "Wh": _amount(1e-6), "GWh": _amount(1e3)},
    **{"Ws": _amount(1e-6 / 3600), "kWs": _amount(1e-3 / 3600)},
    **{"pu": Unit(is_share=True), "%": Unit(0.01, is_share=True)},
}
_IRRADIANCE = {
    **{"W/m2": Unit(), "kW/m2": Unit(1e3), "Wh/m2": _amount(1), "kWh/m2": _amount(1e3)},
    **{"J/m2": _amount(1 / 3600), "kJ/m2": _amount(1 / 3.6), "MJ/m2": _amount(1e3 / 3.6)},
    "J/cm2": _amount(10 / 3.6),
}
_PERCENT = {"%": Unit(), "fraction": Unit(100)}
_SPEED = {"m/s": Unit(), "km/h": Unit(1 / 3.6), "mph": Unit(0.44704), "kn": Unit(1852 / 3600)}

# The first unit of each is the canonical one.
GENERATION_UNITS: dict[str, dict[str, Unit]] = {
    "power_mw": _POWER,
    "capacity_mw": {name: _POWER[name] for name in ("MW", "kW", "W", "GW")},
    **dict.fromkeys(("scheduled_mw", "reference_mw", "limit_mw"), _POWER),
    "is_curtailed": {},
    "is_estimated": {},
    "curtailment_reason": {},
}
WEATHER_UNITS: dict[str, dict[str, Unit]] = {
    **dict.fromkeys(("ghi_wm2", "dni_wm2", "dhi_wm2", "poa_wm2", "bhi_wm2"), _IRRADIANCE),
    "temp_air_c": {"C": Unit(), "K": Unit(shift=-273.15), "F": Unit(5 / 9, -160 / 9)},
    "relative_humidity_pct": _PERCENT,
    "pressure_hpa": {
        **{"hPa": Unit(), "mbar": Unit(), "Pa": Unit(0.01), "kPa": Unit(10)},
        **{"inHg": Unit(33.8639), "mmHg": Unit(1.333224)},
    },
    **dict.fromkeys(("wind_speed_ms", "wind_u_ms", "wind_v_ms"), _SPEED),
    "wind_direction_deg": {"deg": Unit()},
    "cloud_cover_pct": {**_PERCENT, "okta": Unit(12.5)},
    "precipitation_mmh": {
        **{"mm/h": Unit(), "mm/s": Unit(3600), "mm": _amount(1), "m": _amount(1e3)},
        "in": _amount(25.4),
    },
    "snow_depth_cm": {"cm": Unit(), "mm": Unit(0.1), "m": Unit(100), "in": Unit(2.54)},
    "snowfall_cmh": {
        **{"cm/h": Unit(), "mm/h": Unit(0.1), "cm": _amount(1), "mm": _amount(0.1)},
        **{"m": _amount(100), "in": _amount(2.54)},
    },
}
UNITS_BY_ROLE: dict[Role, dict[str, dict[str, Unit]]] = {
    "generation": GENERATION_UNITS,
    "weather_observed": {**WEATHER_UNITS, "cloud_index": {"fraction": Unit(), "%": Unit(0.01)}},
    "weather_forecast": WEATHER_UNITS,
    "power_forecast": {"power_mw": _POWER},
    "availability": {"available_mw": {n: u for n, u in _POWER.items() if not u.is_amount}},
    "price": {
        f"{kind}_price": {"/MWh": Unit(), "/kWh": Unit(1e3)}
        for kind in ("day_ahead", "imbalance", "shortfall", "surplus")
    },
}
# An `extra_*` column keeps its own unit, unless it is one more kind of radiation.
_EXTRA = {"as is": Unit(), **_IRRADIANCE}
_ALIASES = {
    **{"kelvin": "k", "celsius": "c", "degc": "c", "fahrenheit": "f", "degf": "f", "mb": "mbar"},
    **{"kmh": "km/h", "kph": "km/h", "knots": "kn", "kt": "kn", "percent": "%", "p.u.": "pu"},
    **{"degrees": "deg", "": "deg", "mwmed": "mw", "watts": "w"},
}


def units_of(quantity: str) -> dict[str, Unit]:
    """The units that a quantity may come in, by name."""
    return next((own[quantity] for own in UNITS_BY_ROLE.values() if quantity in own), _EXTRA)


def unit_name(quantity: str, written: str) -> str | None:
    """Our name for a unit as people write it (`KW`, `°C`, `W/m²`), if the quantity has it."""
    key = _key(written.replace("º", ""))
    key = _ALIASES.get(key, key)
    return next((name for name in units_of(quantity) if _key(name) == key), None)


def is_unit(written: str) -> bool:
    """Whether it is a unit of any quantity."""
    return bool(written) and any(unit_name(q, written) for q in ("power_mw", *WEATHER_UNITS))


def _key(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKC", name).lower() if c not in " ^°*")
