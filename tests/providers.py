"""A loopback server that stands in for ONS, NASA POWER, Open-Meteo, Zenodo (Folsom) and MIDC.

    with Providers(monkeypatch, now="2025-03-01 05:00") as providers:
        file.write_text(providers.project_text("ons", "open_meteo"))
        providers.fail("ons", "cut", match="2025_02")
        providers.now += pd.Timedelta(days=1)

All of them describe one simulated world, and publish only what they would have by `now`.
"""

import hashlib
import json
import re
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import tomlkit

from solar_pipeline.templates.demo import demo_plants
from tests import provider_replies as replies

_ROUTES = {
    "/dataset/": "ons",
    "/api/temporal/hourly/point": "nasa_power",
    "/v1/forecast": "open_meteo",
    "/data/": "open_meteo_notices",
    "/records/2826939/files/": "folsom",
    "/apps/data_api.pl": "midc",
}
_ONS_FILES = {
    "generation": r"geracao_usina_2_ho/GERACAO_USINA-2",
    "capacity_factor": r"fator_capacidade_2_di/FATOR_CAPACIDADE(?:-2(?=_\d+_)|(?=_\d+\.))",
    "curtailment": r"restricao_coff_fotovoltaica_tm/RESTRICAO_COFF_FOTOVOLTAICA",
    "curtailment_detail": r"\w+_detail_tm/RESTRICAO_COFF_FOTOVOLTAICA_DETAIL",
}


@dataclass
class Request:
    """An entry of the log. `status` is 0 for a dropped connection."""

    provider: str
    path: str
    query: dict
    headers: dict
    status: int = 0


@dataclass
class _Fault:
    provider: str
    kind: int | str
    times: float
    match: str
    retry_after: str | None


class Providers:
    """With a `monkeypatch`, `clock.now()` follows `now`, and pauses go to `waits` instead."""

    def __init__(self, monkeypatch=None, now="2025-03-01 05:00", plants=2, first_day="2025-01-01"):
        self.now = pd.Timestamp(now) if pd.Timestamp(now).tz else pd.Timestamp(now, tz="UTC")
        self.plants = tuple(demo_plants(plants) if isinstance(plants, int) else plants)
        self.first_day = pd.Timestamp(first_day)
        self.folsom_days = 2
        self.midc_step = pd.Timedelta(hours=1)
        self.instrument_change = None  # MIDC fails a request that spans the start of this day
        self.missing_runs = set()  # days, like "2025-02-27", that Open-Meteo's archives lack
        self.plan = "professional"  # that of any key; "standard" has no archives
        self.limit = None  # "Minutely", "Hourly" or "Daily", once Open-Meteo's is used up
        self.quota = float("inf")  # the places that Open-Meteo answers for until its daily limit
        self.hours_out = None  # how much of today's single run the archive has so far
        self.refuses_whole_batch = False  # for one place outside a model's area, as it once did
        self.notices: list[Request] = []  # requests for a model's metadata, which are not calls
        self.requests: list[Request] = []
        self.waits: list[float] = []
        self._faults: list[_Fault] = []
        self._revisions = {}
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.providers = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        if monkeypatch is not None:
            monkeypatch.setattr("solar_pipeline.clock.now", lambda: self.now)
            monkeypatch.setattr(
                "solar_pipeline.sources.providers.http_client.sleep", self.waits.append
            )
            monkeypatch.delenv("OPEN_METEO_API_KEY", raising=False)
            monkeypatch.setenv("no_proxy", "127.0.0.1")

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def fail(self, provider, kind, times=1, match="", retry_after=None):
        """Spoil the next `times` requests (None: all) whose URL contains `match`.

        `kind` is an HTTP status, "cut" (half the body), "garbage" (text appended to the body) or
        "outage" (the connection drops).
        """
        self._faults.append(_Fault(provider, kind, times or float("inf"), match, retry_after))

    def heal(self):
        """End all faults."""
        self._faults.clear()

    def revise(self, month, scale=0.9):
        """ONS rewrites a month's files, such as "2025-01", with generation times `scale`."""
        self._revisions[pd.Period(month).start_time] = scale

    def statuses(self, provider):
        """The status of each of a provider's replies so far."""
        return [request.status for request in self.requests if request.provider == provider]

    def folsom_md5(self, dataset="irradiance"):
        """For the `md5` key of a Folsom source."""
        return hashlib.md5(replies.folsom_file(dataset, self.folsom_days)).hexdigest()

    def project_text(self, *sources):
        """A project of the plants, without tasks. A source is a kind, or a dict of its keys."""
        entries = [{"kind": source} if isinstance(source, str) else source for source in sources]
        shared = {"base_url": self.url, "start": self.first_day.date()}
        defaults = {"ons": {"dataset": "capacity_factor"}, "midc": {"station": "UNLV"}}
        return tomlkit.dumps(
            {
                "name": "loopback",
                "sites": [p.model_dump(mode="json", exclude_defaults=True) for p in self.plants],
                "sources": [shared | defaults.get(entry["kind"], {}) | entry for entry in entries],
            }
        )

    def _take_fault(self, provider, url):
        for fault in self._faults:
            if fault.provider == provider and fault.match in url and fault.times > 0:
                fault.times -= 1
                return fault
        return None

    def _ons(self, request):
        # The noon update brings yesterday.
        local = self.now.tz_convert(replies.BRASILIA).tz_localize(None)
        published = (local - 12 * replies.HOUR).normalize()
        for dataset, stem in _ONS_FILES.items():
            match = re.fullmatch(rf"/dataset/{stem}_(\d+)(_\d\d)?\.(csv|parquet)", request.path)
            if match and (int(match[1]) > 2021) == bool(match[2]):
                period = pd.Period(match[1] + (match[2] or "").replace("_", "-"))
                first = max(period.start_time, self.first_day)
                stop = min((period + 1).start_time, published)
                scale = self._revisions.get(period.start_time, 1)
                if first < stop:
                    return 200, replies.ons_file(dataset, self.plants, first, stop, match[3], scale)
        return 404, b"<Error><Code>NoSuchKey</Code></Error>"

    def _nasa_power(self, request):
        if len(request.query["parameters"].split(",")) > 15 or request.query["start"] < "2001":
            return 422, b'{"messages": ["Please provide a correct start date."]}'
        return 200, replies.nasa_power(request.query, self.now, len(self.requests))

    def _open_meteo(self, request):
        query = request.query
        if self.limit:
            return 429, _reason(f"{self.limit} API request limit exceeded. Please try again later.")
        latitudes = query["latitude"].split(",")
        self.quota -= len(latitudes)
        if self.quota < 0:
            return 429, _reason("Daily API request limit exceeded. Please try again tomorrow.")
        if query.get("apikey") == "a-wrong-key":
            return 400, _reason("The supplied API key is invalid.")
        is_archive = "run" in query or "_previous_day" in query["hourly"]
        if is_archive and "apikey" in query and self.plan == "standard":
            return 403, _reason("This API requires the Professional or Enterprise plan.")
        if query.get("models") not in replies.MODELS:
            return 400, _reason("Cannot initialize MultiDomains from invalid String value")
        is_outside = not all(replies.covers(query["models"], float(one)) for one in latitudes)
        if is_outside and (len(latitudes) == 1 or self.refuses_whole_batch):
            return 400, _reason("No data is available for this location")
        body = replies.open_meteo(
            query, self.now, len(self.requests), self.missing_runs, self.hours_out
        )
        if body is None and len(query["latitude"].split(",")) >= 10:
            return 200, b"Unexpected error while streaming data: modelRunUnavailable(run: ...)"
        return (200, body) if body else (400, _reason("The requested model run is not available"))

    def _open_meteo_notices(self, request):
        name = request.path.split("/")[2]
        model = {"ncep_gfs013": "gfs_global", "dwd_icon": "icon_global"}.get(name, name)
        takes = replies.MODELS[model.removeprefix("dwd_")][0] * replies.HOUR
        out_at = (self.now - takes).floor("6h") + takes
        return 200, json.dumps({"last_run_availability_time": int(out_at.timestamp())}).encode()

    def _folsom(self, request):
        match = re.search(r"/Folsom_(irradiance|weather)\.csv$", request.path)
        return (200, replies.folsom_file(match[1], self.folsom_days)) if match else (404, b"")

    def _midc(self, request):
        first, last = (pd.Timestamp(request.query[key]) for key in ("begin", "end"))
        if request.query["site"] != "UNLV":
            return 200, b"Error: unknown site"
        if self.instrument_change and first < pd.Timestamp(self.instrument_change) <= last:
            return 200, b"Error: the instruments changed during this period"
        first = max(first, self.first_day)
        stop = min(last + replies.DAY, self.now.tz_convert("Etc/GMT+8").tz_localize(None))
        if first >= stop:
            return 200, b"No data available for the selected period"
        return 200, replies.midc_file(first, stop, self.midc_step)


def _reason(text):
    return json.dumps({"error": True, "reason": text}).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        providers, url = self.server.providers, urlsplit(self.path)
        provider = next(name for start, name in _ROUTES.items() if url.path.startswith(start))
        request = Request(provider, url.path, dict(parse_qsl(url.query)), dict(self.headers))
        log = providers.notices if provider == "open_meteo_notices" else providers.requests
        log.append(request)
        fault = providers._take_fault(provider, self.path)
        kind, headers = fault and fault.kind, {}
        if kind == "outage":
            return
        if isinstance(kind, int):
            # The reply quotes the URL, as some do, so that a key in it can leak.
            status, body = kind, _reason(f"Could not serve {self.path}")
            if fault.retry_after is not None:
                headers["Retry-After"] = str(fault.retry_after)
        else:
            status, body = getattr(providers, f"_{provider}")(request)
            if status == 200 and provider in ("ons", "folsom"):
                status, body = self._as_stored_file(body, headers)
        if kind == "garbage":
            body += b"Unexpected error while streaming data"
        request.status = status
        self.send_response(status)
        for name, value in (headers | {"Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if kind == "cut" else body)

    def _as_stored_file(self, body, headers):
        etag = headers["ETag"] = f'"{hashlib.md5(body).hexdigest()}"'
        if self.headers["If-None-Match"] == etag:
            return 304, b""
        if not self.headers["Range"] or self.headers.get("If-Range", etag) != etag:
            return 200, body
        start = int(re.fullmatch(r"bytes=(\d+)-", self.headers["Range"])[1])
        if start >= len(body):
            headers["Content-Range"] = f"bytes */{len(body)}"
            return 416, b""
        headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
        return 206, body[start:]

    def log_message(self, *_):
        pass
