"""ONS's solar plants, and adding them to a project file."""

import difflib
import logging
import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit
from pydantic import ValidationError
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array

from solar_pipeline import clock
from solar_pipeline.config.base import describe_errors
from solar_pipeline.config.project import Project
from solar_pipeline.config.provider_sources import OnsSource
from solar_pipeline.config.site import Site
from solar_pipeline.errors import ProviderError, UserError
from solar_pipeline.lake.atomic import replacing
from solar_pipeline.sources.files.tables import read_table, read_text
from solar_pipeline.sources.files.tables.header import fold
from solar_pipeline.sources.providers.download import download
from solar_pipeline.sources.providers.http_client import Client
from solar_pipeline.sources.providers.ons_sets import (
    ID,
    NO_ID,
    PLANT_TYPE,
    TIME,
    ZONE,
    month_file,
    solar_rows,
)

logger = logging.getLogger(__name__)
_NAME = "nom_usina_conjunto"
_CAPACITY = "val_capacidadeinstalada"
_STATES = ("id_estado", "nom_estado")
# The plant's own substation, or else where it joins the grid.
_COORDINATES = {
    "latitude": ("val_latitudesecoletora", "val_latitudepontoconexao"),
    "longitude": ("val_longitudesecoletora", "val_longitudepontoconexao"),
}
_STATE_ZONES = {
    **dict.fromkeys(("CE", "MA", "PB", "PI", "RN"), "America/Fortaleza"),
    **dict.fromkeys(("AL", "SE"), "America/Maceio"),
    "AC": "America/Rio_Branco",
    "AM": "America/Manaus",
    "AP": "America/Belem",
    "BA": "America/Bahia",
    "MS": "America/Campo_Grande",
    "MT": "America/Cuiaba",
    "PA": "America/Belem",
    "PE": "America/Recife",
    "RO": "America/Porto_Velho",
    "RR": "America/Boa_Vista",
    "TO": "America/Araguaina",
}
_MONTHS_TRIED = 3


def list_plants(
    project: Project | None, path: Path | None = None, base_url: str | None = None
) -> pd.DataFrame:
    """The solar plants in a capacity-factor file: `path`, or else the newest that ONS has.

    Columns: `ons_id`, `name`, `state`, `capacity_mw` (the latest), `latitude`, `longitude` and
    `site_id`, which is set for those that the project already has.
    """
    if path is not None:
        plants = _read(Path(path))
    else:
        sources = project.sources if project else ()
        mirrors = (s.base_url for s in sources if isinstance(s, OnsSource) and s.base_url)
        with tempfile.TemporaryDirectory() as scratch:
            data_dir = project.data_dir if project else Path(scratch)
            plants = _read(_newest_file(data_dir, base_url or next(mirrors, None)))
    sites = [site.model_dump() for site in project.sites] if project else []
    owners = [_owner(sites, plant) for plant in plants.to_dict("records")]
    return plants.assign(site_id=pd.Series(owners, dtype="str"))


def add_plants(project_file: Path, plants: pd.DataFrame, ids: Sequence[str]) -> list[str]:
    """Add the plants with these ONS ids or names as sites: all, or on an error none.

    Returns the new site ids. Plants that the project already has are skipped.
    """
    path = Path(project_file).resolve()
    try:
        document = tomlkit.parse(read_text(path))
    except TOMLKitError as error:
        raise UserError(f"{path}: not valid TOML: {error}. Correct that line") from None
    if not document.get("sites"):
        document["sites"] = tomlkit.aot()
    sites = document["sites"]
    if not isinstance(sites, AoT | Array):
        raise UserError(f"{path}: `sites` is not a list of tables; write each as [[sites]]")
    added = []
    for plant in (_find(plants, wanted) for wanted in ids):
        if owner := _owner(sites.unwrap(), plant):
            logger.warning("%s is already in the project, as site %r", plant["name"], owner)
            continue
        entry = _site_entry(plant, {str(site.get("id")) for site in sites.unwrap()})
        _append(sites, entry)
        added.append(entry["id"])
    if added:
        with replacing(path) as scratch:
            scratch.write_text(tomlkit.dumps(document), encoding="utf-8")
            shutil.copymode(path, scratch)
    return added


def _newest_file(data_dir: Path, base_url: str | None) -> Path:
    client = Client("ONS")
    this_month = pd.Period(clock.now().tz_convert(ZONE).date(), "M")
    for back in range(_MONTHS_TRIED):
        wanted = month_file("capacity_factor", this_month - back, "parquet", base_url, data_dir)
        if path := download(client, wanted):
            return path
    raise ProviderError(
        f"{wanted.url}: ONS has no capacity-factor file for this or any later month. "
        "Download one by hand, and pass it with --from"
    )


def _read(path: Path) -> pd.DataFrame:
    places = [column for columns in _COORDINATES.values() for column in columns]
    table = solar_rows(
        read_table(path, [_NAME, TIME, _CAPACITY], [ID, PLANT_TYPE, *_STATES, *places])
    )
    rows = pd.DataFrame({"name": table.text(_NAME), "capacity_mw": table.numbers(_CAPACITY)})
    rows["ons_id"] = table.text(ID).replace(list(NO_ID), None) if ID in table else None
    rows["state"] = next((table.text(column) for column in _STATES if column in table), None)
    for ours, columns in _COORDINATES.items():
        rows[ours] = float("nan")
        for column in (column for column in columns if column in table):
            rows[ours] = rows[ours].fillna(table.numbers(column))
    rows["key"] = rows["ons_id"].fillna(rows["name"].str.casefold())
    rows["at"] = table.times(TIME, "UTC")
    plants = rows.dropna(subset=["at", "name"]).sort_values("at").groupby("key").last()
    if plants.empty:
        raise UserError(f"{path}: it lists no solar plant. Use one of ONS's FATOR_CAPACIDADE files")
    shown = ["ons_id", "name", "state", "capacity_mw", *_COORDINATES]
    return plants.sort_values("name", ignore_index=True)[shown]


def _find(plants: pd.DataFrame, wanted: str) -> dict[str, Any]:
    records = plants.to_dict("records")
    for key in ("ons_id", "name"):
        found = [p for p in records if pd.notna(p[key]) and fold(p[key]) == fold(wanted)]
        if len(found) > 1:
            raise UserError(f"{len(found)} plants are named {wanted!r}. Give the ONS id instead")
        if found:
            return found[0]
    known = {fold(label): label for label in [*plants["ons_id"].dropna(), *plants["name"]]}
    close = difflib.get_close_matches(fold(wanted), known, n=1)
    hint = f"Did you mean {known[close[0]]!r}?" if close else "`solar-pipeline plants` lists them"
    raise UserError(f"ONS lists no solar plant {wanted!r}. {hint}")


def _owner(sites: Sequence[dict[str, Any]], plant: dict[str, Any]) -> str | None:
    for site in sites:
        if site.get("ons_ids") and pd.notna(plant["ons_id"]):
            if fold(plant["ons_id"]) in map(fold, site["ons_ids"]):
                return str(site.get("id"))
        elif fold(site.get("ons_name") or "") == fold(plant["name"]):
            return str(site.get("id"))
    return None


def _site_entry(plant: dict[str, Any], taken: set[str]) -> dict[str, Any]:
    name = plant["name"]
    if absent := [key for key in (*_COORDINATES, "capacity_mw") if pd.isna(plant[key])]:
        raise UserError(
            f"ONS's file gives no {' or '.join(absent)} for {name!r}. "
            "Add it under [[sites]] by hand"
        )
    stem = "_".join(re.findall(r"[a-z0-9]+", fold(name).removeprefix("conj.")))
    candidates = (stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 3)))
    entry = {
        "id": next(candidate for candidate in candidates if candidate not in taken),
        "latitude": round(plant["latitude"], 4),
        "longitude": round(plant["longitude"], 4),
        "timezone": _STATE_ZONES.get(plant["state"], ZONE),
        "capacity_mw": plant["capacity_mw"],
        **({"ons_ids": [plant["ons_id"]]} if pd.notna(plant["ons_id"]) else {}),
        "ons_name": name,
    }
    try:
        Site.model_validate(entry)
    except ValidationError as error:
        raise UserError(
            f"ONS's entry for {name!r} is unusable ({describe_errors(error)}). "
            "Add it under [[sites]] by hand"
        ) from None
    return entry


def _append(sites: AoT | Array, entry: dict[str, Any]) -> None:
    if isinstance(sites, Array):
        sites.append(entry)
        return
    table = tomlkit.item(entry)
    # tomlkit files the comments above the next section under the last site; they must stay there.
    body = sites[-1].value.body if len(sites) else []
    trailing = []
    while body and body[-1][0] is None:
        trailing.append(body.pop()[1])
    for item in reversed(trailing):
        table.add(item)
    if trailing:
        sites[-1].add(tomlkit.nl())
    sites.append(table)
