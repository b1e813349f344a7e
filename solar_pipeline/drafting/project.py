"""A first project file, for a place or for a user's own table.

Whatever the evidence does not settle is written as a placeholder that fails validation, so that
loading the draft lists what is left to do.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from solar_pipeline import clock
from solar_pipeline.cleaning.plausibility.clocks import clock_fixes
from solar_pipeline.config.base import BLANK, describe_errors
from solar_pipeline.config.file_source import FileSource
from solar_pipeline.config.project import Project
from solar_pipeline.config.site import POOLED_SITE_ID, Site
from solar_pipeline.drafting.export import Export, open_export, path_from
from solar_pipeline.drafting.open_meteo import open_meteo_sources
from solar_pipeline.drafting.sources import blank_source, file_sources, srml_source
from solar_pipeline.drafting.statements import stated_coordinate
from solar_pipeline.drafting.text import Section
from solar_pipeline.errors import UserError
from solar_pipeline.sources.base import RawFile
from solar_pipeline.sources.files import reader
from solar_pipeline.sources.files.sites import written_offset


@dataclass(frozen=True)
class Wishes:
    """What `init` was told."""

    file: Path | None = None
    latitude: float | None = None
    longitude: float | None = None
    timezone: str | None = None
    capacity_mw: float | None = None
    names: tuple[str, ...] = ()
    weather: str | None = None
    weather_url: str | None = None


def draft_project(folder: Path, wishes: Wishes) -> tuple[str, list[str]]:
    """The text of a commented project file for `folder`, and what the user should be told."""
    _check(wishes)
    name, since = folder.absolute().name or "plant", clock.now().date()
    site_ids, sources = ["plant"], []
    if (file := wishes.file) is not None:
        site_ids = [file.name.split(".")[0][:200] or "plant"]
        try:
            if srml := srml_source(file, path_from(folder, file)):
                sources = [srml]
            else:
                export = open_export(file, folder, wishes.names, wishes.longitude)
                wishes, site_ids = _with_stated_place(wishes, export), export.site_ids or site_ids
                sources = file_sources(export, wishes.longitude, wishes.capacity_mw)
                first_day = _ask_the_sun(export, _site(site_ids[0], wishes), sources)
                since = min(since, first_day or _first_day(export))
        except UserError as error:
            sources = [blank_source(path_from(folder, file), str(error))]
    if wishes.weather:
        # A fleet's other plants may lie outside a regional model's area.
        latitude = wishes.latitude if len(site_ids) == 1 else None
        sources += open_meteo_sources(latitude, wishes.longitude, since, wishes.weather_url)

    sites = [_site(site_id, wishes) for site_id in site_ids]
    if len(sites) > 1:
        sites[0].remarks.append(
            "The values given to `init` stand at every site: correct the others."
        )
    sections = [Section("", {"name": name}), *sites, *sources]
    if wishes.weather or any("power_mw" in source.keys.get("columns", ()) for source in sources):
        sections.append(task := Section("[day_ahead]"))
        task.set("issue_time", "13:00", "local time, on the day before")
    intro = (
        f"# A draft. Complete each line marked {BLANK}, look over the guesses, then run\n"
        "# `solar-pipeline check`. docs/reference/keys.md explains every key.\n"
    )
    remarks = [remark for section in sections for remark in section.remarks]
    return intro + "\n".join(section.text() for section in sections), remarks


def _check(wishes: Wishes) -> None:
    given = {"latitude": wishes.latitude, "longitude": wishes.longitude}
    given |= {"capacity_mw": wishes.capacity_mw}
    if wishes.file is None and None in given.values():
        raise UserError("Without --from FILE, give --latitude, --longitude and --capacity-mw")
    if wishes.file is None and not wishes.weather:
        raise UserError("A forecast needs --weather open-meteo, or measurements with --from FILE")
    if wishes.weather_url and not wishes.weather:
        raise UserError("--weather-url goes with --weather open-meteo")
    if wishes.file is not None and not wishes.file.is_file():
        raise UserError(f"{wishes.file}: no such file. Pass one of the plant's exports to --from")
    try:
        keys = {key: 1 if value is None else value for key, value in given.items()}
        Site.model_validate(keys | {"id": "any", "timezone": wishes.timezone or "UTC"})
    except ValidationError as error:
        raise UserError(describe_errors(error)) from None


def _with_stated_place(wishes: Wishes, export: Export) -> Wishes:
    latitude = stated_coordinate(export.header, "lat|latitude")
    longitude = stated_coordinate(export.header, "lon|long|longitude")
    if wishes.latitude is not None or latitude is None or longitude is None or abs(latitude) > 90:
        return wishes
    return replace(wishes, latitude=latitude, longitude=longitude)


def _site(site_id: str, wishes: Wishes) -> Section:
    zone = wishes.timezone
    if zone is None and wishes.latitude is not None and wishes.longitude is not None:
        from tzfpy import get_tz

        zone = get_tz(wishes.longitude, wishes.latitude) or None
    site = Section("[[sites]]")
    site.set("id", f"{site_id}_plant" if site_id == POOLED_SITE_ID else site_id)
    site.set("latitude", wishes.latitude, "degrees; south is negative")
    site.set("longitude", wishes.longitude, "degrees; west is negative")
    site.set("timezone", zone, 'of the local day, such as "America/Bahia"')
    site.set("capacity_mw", wishes.capacity_mw, "AC rating in MW; 500 kW is 0.5")
    return site


def _first_day(export: Export) -> date:
    first = pd.Series(export.rows.stamps(export.time).clock).min()
    return date.fromisoformat(f"{first:%F}") - timedelta(days=1)


def _ask_the_sun(export: Export, site: Section, sources: list[Section]) -> date | None:
    """Correct the sources' clock where just one usual reading of it fits sunrise and sunset.

    Returns the day before the first row, if the file could be read as drafted.
    """
    first_day, adopted = None, dict[str, object]()
    for source in sources:
        lit = [key for key in source.keys["columns"] if key.endswith(("power_mw", "_wm2"))]
        with suppress(UserError, ValidationError), _quiet():
            if lit:
                rows, adopted = _fitting_clock(export, site, source, lit[0])
                first_day = first_day or (rows["valid_at"].min() - timedelta(days=1)).date()
        for key, value in adopted.items():
            if key != "label" or "accumulated" not in source.keys:
                source.set(key, value, "as sunrise and sunset in the data show")
    return first_day


@contextmanager
def _quiet() -> Iterator[None]:
    """A trial's warnings may be of a clock that is then corrected."""
    logger = logging.getLogger("solar_pipeline.sources")
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(logging.NOTSET)


def _fitting_clock(
    export: Export, drafted_site: Section, drafted: Section, column: str
) -> tuple[pd.DataFrame, dict[str, object]]:
    keys = {name: value for name, value in drafted_site.keys.items() if value != BLANK}
    site, source = Site.model_validate(keys), FileSource.model_validate(drafted.keys)
    here = export.files[0]
    project = Project(name="", sites=(site,), sources=(source,), file=here, data_dir=here)
    files = [RawFile(path, path.name) for path in export.files]
    tables = [table for raw in files for table in reader.parse(source, project, raw).values()]
    if not tables:
        raise UserError(f"{here}: it has no rows")
    rows = pd.concat(tables, ignore_index=True)
    fixes = clock_fixes(site, source, rows, column, written_offset(source, files[0], site.timezone))
    usual = [fix.keys for fix in fixes if fix.is_usual and not export.stated & fix.keys.keys()]
    return rows, usual[0] if len(usual) == 1 and "ignore_offset" not in usual[0] else {}
