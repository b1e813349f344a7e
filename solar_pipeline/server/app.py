"""The endpoints, and listening."""

import difflib
import re
import socket
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Annotated, Any, Literal

import uvicorn
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import AfterValidator, BeforeValidator
from starlette.types import ASGIApp, Receive, Scope, Send

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.monitoring.status import Status
from solar_pipeline.server import selections
from solar_pipeline.server.access import admit, token_for
from solar_pipeline.server.description import documentation_page, openapi, page_of
from solar_pipeline.server.health import Health
from solar_pipeline.server.replies import Page
from solar_pipeline.server.snapshot import Snapshot, Snapshots

_LIVENESS = "/live"


def _with_plus(text: str) -> str:
    """The + of an offset that is pasted into an address arrives as a space."""
    return re.sub(r"(\d:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text)


def _in_utc(time: datetime) -> datetime:
    if not 1950 <= time.year <= 2100:
        raise ValueError("no forecast is from that year")
    return time.replace(tzinfo=time.tzinfo or UTC)


def _known_parameters(request: Request) -> None:
    """A misspelt or repeated filter must not be answered with other rows than were meant."""
    known = request.app.state.parameters[request.scope["route"].path]
    for name in request.query_params:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1)
            advice = f"Did you mean `{nearest[0]}`?" if nearest else f"It takes {', '.join(known)}"
            raise HTTPException(422, f"This path has no parameter {name[:50]!r}. {advice}")
        if len(request.query_params.getlist(name)) > 1:
            raise HTTPException(422, f"Give `{name}` only once")


def _published(request: Request) -> Snapshot:
    if (snapshot := request.app.state.snapshots.newest()) is None:
        raise HTTPException(503, "Nothing is published yet. Run `solar-pipeline run`")
    return snapshot


def _require_site_or_group(
    project: Project, snapshot: Snapshot, site: str | None, group: str | None
) -> None:
    if site is not None and group is not None:
        raise HTTPException(422, "Give `site` or `group`, not both")
    if group is not None and all(own.id != group for own in project.groups):
        raise HTTPException(404, "There is no such group")
    selections.require_site(snapshot, site)


def _with_market(request: Request) -> Project:
    project: Project = request.app.state.project
    if project.market is None:
        raise HTTPException(404, "The project has no [market]")
    return project


TaskName = Literal["day_ahead", "intraday", "nowcast"]
Id = Annotated[str | None, Query(max_length=200)]
IssueTime = Annotated[
    Annotated[datetime, BeforeValidator(_with_plus), AfterValidator(_in_utc)] | None,
    Query(description="ISO 8601, in UTC unless it has an offset. By default the newest issue."),
]
Paged = Annotated[Page, Depends()]
Published = Annotated[Snapshot, Depends(_published)]
tables = APIRouter(dependencies=[Depends(_known_parameters)])
routes = APIRouter()
_FORECASTS = ("DayAheadForecast", "IntradayForecast", "NowcastForecast", "GroupForecast")


@tables.get("/v1/forecasts", responses=page_of("forecasts", *_FORECASTS))
def forecasts(
    request: Request,
    snapshot: Published,
    page: Paged,
    site: Id = None,
    group: Id = None,
    task: TaskName = "day_ahead",
    issued_at: IssueTime = None,
) -> Response:
    """One issue's quantiles for a site, for a group's total, or for every site."""
    project: Project = request.app.state.project
    if getattr(project, task) is None:
        raise HTTPException(404, f"The project has no [{task}]; choose another `task`")
    _require_site_or_group(project, snapshot, site, group)
    if group is None:
        rows = selections.of_sites(f"{task}_forecasts", site, issued_at, "valid_at")
    else:
        rows = selections.of_group(task, group, issued_at)
    return page.reply(snapshot, "forecasts", rows)


@tables.get("/v1/fleet", responses=page_of("forecasts", "FleetForecast"))
def fleet(snapshot: Published, page: Paged, issued_at: IssueTime = None) -> Response:
    """One day-ahead issue's total over all plants."""
    return page.reply(snapshot, "forecasts", selections.of_fleet(issued_at))


@tables.get("/v1/energy", responses=page_of("energy", "DailyEnergy"))
def energy(
    snapshot: Published, page: Paged, site: Id = None, issued_at: IssueTime = None
) -> Response:
    """One day-ahead issue's MWh by local day."""
    selections.require_site(snapshot, site)
    rows = selections.of_sites("daily_energy_forecasts", site, issued_at, "local_day")
    return page.reply(snapshot, "energy", rows)


@tables.get("/v1/bids", responses=page_of("bids", "Bid"))
def bids(
    project: Annotated[Project, Depends(_with_market)],
    snapshot: Published,
    page: Paged,
    site: Id = None,
    group: Id = None,
    issued_at: IssueTime = None,
) -> Response:
    """One day-ahead issue's bids in the market's step: for a plant, for a group, or for each."""
    _require_site_or_group(project, snapshot, site, group)
    return page.reply(snapshot, "bids", selections.bids(site or group, issued_at))


@tables.get(
    "/v1/market-scores",
    responses=page_of("scores", "MarketScore"),
    dependencies=[Depends(_with_market)],
)
def market_scores(snapshot: Published, page: Paged) -> Response:
    """What each strategy's bids cost and earned, in the backtest and live."""
    return page.reply(snapshot, "scores", selections.market_scores())


@tables.get("/v1/issues", responses=page_of("issues", "Issue"))
def issues(
    snapshot: Published, page: Paged, site: Id = None, task: TaskName = "day_ahead"
) -> Response:
    """The times that `issued_at` can be, newest first."""
    selections.require_site(snapshot, site)
    return page.reply(snapshot, "issues", selections.issues(task, site))


@tables.get("/v1/scores", responses=page_of("scores", "Score", "LiveScore"))
def scores(
    snapshot: Published,
    page: Paged,
    site: Id = None,
    task: TaskName | None = None,
    live: bool = False,
) -> Response:
    """The backtest's scores, where the site `all` is pooled; or the `live` ones by day."""
    selections.require_site(snapshot, site, may_be_pooled=not live)
    return page.reply(snapshot, "scores", selections.scores(task, site, live))


@tables.get("/v1/sites", responses=page_of("sites", "Site"))
def sites(snapshot: Published, page: Paged) -> Response:
    """The plants and stations."""
    return page.reply(snapshot, "sites", selections.sites())


@routes.get(_LIVENESS)
async def live() -> dict[str, bool]:
    """For liveness probes: 200 for as long as the server answers. It needs no token."""
    return {"is_alive": True}


@routes.get("/health", responses={503: {"model": Status}})
def health(request: Request, response: Response) -> Status:
    """What `status` shows, for monitors: 503 if anything needs a person. Probes ask /live."""
    status: Status = request.app.state.health.status(request.app.state.snapshots.newest())
    response.status_code = 200 if status.is_healthy else 503
    return status


@routes.get("/metrics", response_class=Response)
def metrics(request: Request) -> Response:
    """The same as gauges, for Prometheus."""
    text = request.app.state.health.metrics(request.app.state.snapshots.newest())
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)


@routes.get("/report", response_class=HTMLResponse)
def report(request: Request) -> HTMLResponse:
    """The newest report."""
    try:
        # Read at once: a file that is sent in parts could be replaced after its length went out.
        page = (request.app.state.project.data_dir / "report" / "index.html").read_bytes()
    except FileNotFoundError:
        raise HTTPException(404, "There is no report yet. Run `solar-pipeline run`") from None
    return HTMLResponse(page)


@routes.get("/openapi.json", include_in_schema=False)
def description(request: Request) -> dict[str, Any]:
    """For programs."""
    return openapi(request.app, request.app.state.snapshots.newest())


@routes.get("/docs", include_in_schema=False)
def documentation(request: Request) -> HTMLResponse:
    """For people."""
    return HTMLResponse(documentation_page(description(request)))


@routes.get("/", include_in_schema=False)
def home() -> RedirectResponse:
    """For a browser."""
    return RedirectResponse("report")


class _Guard:
    """Stands before every path, those of the documentation too. HEAD is answered as GET is."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._app
        try:
            if scope["type"] == "http" and scope["path"] != _LIVENESS:
                admit(Request(scope).headers, self._token)
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
        if scope.get("method") == "HEAD":  # the server, which has the original, drops the body
            scope = {**scope, "method": "GET"}
        await answer(scope, receive, send)


def create_app(project: Project, token: str | None = None) -> FastAPI:
    """With a `token`, every request but a liveness probe's must carry it."""
    app = FastAPI(title=project.name, version=version("solar-pipeline"), openapi_url=None)
    app.state.project, app.state.snapshots = project, Snapshots(project)
    app.state.health = Health(project)
    app.include_router(tables)
    app.include_router(routes)
    app.state.parameters = {
        path: [parameter["name"] for parameter in methods["get"].get("parameters", [])]
        for path, methods in app.openapi()["paths"].items()
    }
    app.add_middleware(_Guard, token=token)
    app.add_exception_handler(UserError, lambda _, e: JSONResponse({"detail": str(e)}, 503))
    return app


def listen(host: str, port: int) -> tuple[socket.socket, str | None]:
    """The bound socket, and the token that its address calls for."""
    token = token_for(host)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        bound = socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        raise UserError(f"Cannot listen on {host}, port {port}: {error}. Pass another") from None
    # asyncio turns Nagle's algorithm off only on a socket that names its protocol. With it, a
    # reply's body waits some 40 ms for the client to acknowledge the headers.
    return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, bound.detach()), token


def serve(app: FastAPI, listener: socket.socket) -> None:
    """Answer until stopped."""
    uvicorn.Server(uvicorn.Config(app, log_level="warning", ws="none")).run([listener])
