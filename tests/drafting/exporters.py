"""One known plant, written in the layouts that inverters, meters and portals have."""

import io
import json
import zipfile
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from solar_pipeline.config.site import Site
from solar_pipeline.solar import pv
from solar_pipeline.solar.position import sun_over

PLACE = {"latitude": 45.5, "longitude": 9.2, "timezone": "Europe/Rome", "capacity_mw": 0.1}
SHARES = {"1": 0.5, "2": 0.3, "3": 0.2}  # of its inverters
CHOICES = {
    "minutes": (15, 30, 60),
    "unit": ("W", "kW", "kWh", "Wh"),
    "is_total": (False, False, True),
    "label": ("start", "end"),
    "clock": ("local", "utc", "offset"),
    "stamp": ("%Y-%m-%d %H:%M", "%d.%m.%Y-%H:%M:%S", "%m/%d/%Y %I:%M %p"),
    "table": ("plain", "plain", "inverter rows", "inverter columns", "day rows"),
    "header": ("plain", "unit row", "stacked", "metadata", "unnamed time"),
    "form": ("csv", "csv", "semicolons", "torn", "json", "jsonl", "xlsx", "sheets", "ods"),
    "sleeps": (False, True),
}


@dataclass(frozen=True)
class Style:
    minutes: int = 60
    unit: str = "kW"
    is_total: bool = False
    label: str = "start"
    clock: str = "local"
    stamp: str = "%Y-%m-%d %H:%M"
    table: str = "plain"
    header: str = "plain"
    form: str = "csv"
    sleeps: bool = False


def random_style(seed):
    random = np.random.default_rng(seed)
    return Style(**{key: own[random.integers(len(own))] for key, own in CHOICES.items()})


@cache
def known_plant(minutes):
    """Its MW by the UTC start of each interval, over six days of changing weather."""
    site, step = Site(id="known", **PLACE), pd.Timedelta("5min")
    starts = pd.date_range("2024-06-10", "2024-06-16", freq=step, tz=site.timezone)[:-1]
    sun = sun_over(site, starts := starts.tz_convert("UTC"), step)
    ghi = pv.clear_sky_ghi(sun["cos_zenith"].to_numpy()) * np.repeat([1, 0.4, 0.9, 1, 0.6, 1], 288)
    power = 0.09 * pv.dc_output(pv.plane_irradiance(pv.likely_mount(site), sun, ghi))
    return pd.Series(power, starts).resample(f"{minutes}min").mean()


def exported(style):
    """The file's bytes."""
    rows = _rows(style)
    if style.form in ("json", "jsonl"):
        records = rows.to_dict("records")
        document = json.dumps({"site": {"name": "known"}, "data": {"readings": records}})
        return (document if style.form == "json" else "\n".join(map(json.dumps, records))).encode()
    head, body = _head(style, list(rows.columns)), rows.to_numpy().tolist()
    if style.form == "ods":
        return open_document(head + body)
    if style.form in ("xlsx", "sheets"):
        halves = [body[: len(body) // 2], body[len(body) // 2 :]]
        with pd.ExcelWriter(buffer := io.BytesIO(), "openpyxl") as writer:
            for number, part in enumerate(halves if style.form == "sheets" else [body]):
                frame = pd.DataFrame(head + part)
                frame.to_excel(writer, sheet_name=f"Part {number}", header=False, index=False)
        return buffer.getvalue()
    mark = ";" if style.form == "semicolons" else ","
    lines = [mark.join(_cell(cell, mark) for cell in row) for row in head + body]
    if style.form == "torn":  # and written again after the restart
        lines.insert(len(head) + 3, lines[len(head) + 3][:12] + "\0" * 30 + lines[len(head) + 3])
    return "\n".join([*lines, ""]).encode()


def open_document(rows, more=""):
    def cell(value):
        if isinstance(value, str):
            kind = 'office:value-type="string"'
            return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    body = "".join(f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in rows)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{body}{more}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return buffer.getvalue()


def nem12(channels, minutes=30):
    """`channels` maps a suffix to its kWh, as an array with a row for each day from 2024-06-10."""
    lines = ["100,NEM12,202407010000,MDP,RETAILER"]
    for suffix, days in channels.items():
        lines.append(f"200,4100000001,E1B1,{suffix},{suffix},N1,777,KWH,{minutes},")
        lines += [f"300,202406{10 + n},{','.join(map(str, d))},A,,,," for n, d in enumerate(days)]
    return "\r\n".join([*lines, "900", ""]).encode()


def _cell(value, mark):
    return (
        value
        if isinstance(value, str)
        else f"{value:.4f}".replace(".", "," if mark == ";" else ".")
    )


def _rows(style):
    power = known_plant(style.minutes)
    is_energy = style.unit.endswith("h")
    values = power * (1e3 if "k" in style.unit else 1e6) * (style.minutes / 60 if is_energy else 1)
    kind = f"{'Energy' if is_energy else 'Power'} ({style.unit})"
    local = power.index.tz_convert(PLACE["timezone"])
    if style.table == "day rows":
        first = style.minutes if style.label == "end" else 0
        times = [f"{m // 60:02}:{m % 60:02}" for m in range(first, 1440 + first, style.minutes)]
        days = pd.DataFrame(values.to_numpy().reshape(-1, len(times)).round(4), columns=times)
        dates = local[:: len(times)].strftime("%Y-%m-%d")
        return pd.concat([pd.DataFrame({"Date": dates, "Unit": style.unit}), days], axis=1)

    is_total = style.is_total and is_energy
    stamps = local + pd.Timedelta(minutes=style.minutes if style.label == "end" or is_total else 0)
    text = {
        "local": stamps.strftime(style.stamp),
        "utc": stamps.tz_convert("UTC").strftime(style.stamp),
        "offset": stamps.strftime("%Y-%m-%dT%H:%M:%S%z"),
    }[style.clock]
    time = "Time (UTC)" if style.clock == "utc" else "Time"
    is_lit = power > 0
    is_kept = (is_lit | is_lit.shift(-1, fill_value=False) | (not style.sleeps)).to_numpy()
    values = (values.cumsum() + 1000 if is_total else values).to_numpy()
    if style.table == "inverter rows":
        parts = [
            pd.DataFrame({time: text, "Inverter": f"SN{name}", kind: values * share})[is_kept]
            for name, share in SHARES.items()
        ]
        return pd.concat(parts).sort_index(kind="stable").round(4)
    each = {f"Inverter {name} {kind}": values * share for name, share in SHARES.items()}
    columns = each if style.table == "inverter columns" else {kind: values}
    return pd.DataFrame({time: text, **columns, "Grid (V)": 230.5})[is_kept].round(4)


def _head(style, names):
    if style.table == "day rows" or style.header == "plain":
        return [names]
    bare = [names[0], *(name.partition(" (")[0] for name in names[1:])]
    units = ["", *(f"[{n.partition(' (')[2][:-1]}]" if " (" in n else "" for n in names[1:])]
    return {
        "unit row": [bare, units],
        "stacked": [
            ["", *["Model 7"] * (len(names) - 1)],
            bare,
            ["", *["Analog"] * len(names[1:])],
            units,
        ],
        "metadata": [[f"Key {n}" for n in range(9)], ["Portal", *map(str, range(8))], names],
        "unnamed time": [["" if style.clock != "utc" else names[0], *names[1:]]],
    }[style.header]
