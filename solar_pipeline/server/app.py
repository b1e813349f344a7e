"""The endpoints, and listening."""

import socket
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Annotated, Literal

import uvicorn
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse, JSONResponse, RedirectResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import AfterValidator
from starlette.types import ASGIApp, Receive, Scope, Send

from solar_pipeline.config.project import Project
from solar_pipeline.errors import UserError
from solar_pipeline.monitoring.status import Status
from solar_pipeline.server import selections
from solar_pipeline.server.access import admit, token_for
from solar_pipeline.server.health import Health
from solar_pipeline.server.replies import Page
from solar_pipeline.server.snapshot import Snapshot, Snapshots


def _in_utc(time: datetime) -> datetime:
    if not 1950 <= time.year <= 2100:
        raise ValueError("no forecast is from that year")
    return time.replace(tzinfo=time.tzinfo or UTC)


def _published(request: Request) -> Snapshot:
    if (snapshot := request.app.state.snapshots.newest()) is None:
        raise HTTPException(503, "Nothing is published yet. Run `solar-pipeline run`")
    return snapshot


TaskName = Literal["day_ahead", "intraday", "nowcast"]
Id = Annotated[str | None, Query(max_length=200)]
IssueTime = Annotated[
    Annotated[datetime, AfterValidator(_in_utc)] | None,
    Query(description="ISO 8601, in UTC unless it has an offset. By default the newest issue."),
]
Paged = Annotated[Page, Depends()]
Published = Annotated[Snapshot, Depends(_published)]
routes = APIRouter()


@routes.get("/v1/forecasts")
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
    if group is None:
        selections.require_site(snapshot, site)
        rows = selections.of_sites(f"{task}_forecasts", site, issued_at, "valid_at")
    elif site is not None:
        raise HTTPException(422, "Give `site` or `group`, not both")
    elif all(own.id != group for own in project.groups):
        raise HTTPException(404, "There is no such group")
    else:
        rows = selections.of_group(task, group, issued_at)
    return page.reply(snapshot, "forecasts", rows)


@routes.get("/v1/fleet")
def fleet(snapshot: Published, page: Paged, issued_at: IssueTime = None) -> Response:
    """One day-ahead issue's total over all plants."""
    return page.reply(snapshot, "forecasts", selections.of_fleet(issued_at))


@routes.get("/v1/energy")
def energy(
    snapshot: Published, page: Paged, site: Id = None, issued_at: IssueTime = None
) -> Response:
    """One day-ahead issue's MWh by local day."""
    selections.require_site(snapshot, site)
    rows = selections.of_sites("daily_energy_forecasts", site, issued_at, "local_day")
    return page.reply(snapshot, "energy", rows)


@routes.get("/v1/issues")
def issues(
    snapshot: Published, page: Paged, site: Id = None, task: TaskName = "day_ahead"
) -> Response:
    """The times that `issued_at` can be, newest first."""
    selections.require_site(snapshot, site)
    return page.reply(snapshot, "issues", selections.issues(task, site))


@routes.get("/v1/scores")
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


@routes.get("/v1/sites")
def sites(snapshot: Published, page: Paged) -> Response:
    """The plants and stations."""
    return page.reply(snapshot, "sites", selections.sites())


@routes.get("/health", responses={503: {"model": Status}})
def health(request: Request, response: Response) -> Status:
    """What `status` shows. The HTTP status is 503 if anything needs a person."""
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


@routes.get("/", include_in_schema=False)
def home() -> RedirectResponse:
    """For a browser."""
    return RedirectResponse("report")


class _Guard:
    """Stands before every path, those of the documentation too."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self._app
        try:
            if scope["type"] == "http":
                admit(Request(scope).headers, self._token)
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
        await answer(scope, receive, send)


def create_app(project: Project, token: str | None = None) -> FastAPI:
    """With a `token`, every request must carry it."""
    app = FastAPI(title=project.name, version=version("solar-pipeline"), redoc_url=None)
    app.state.project, app.state.snapshots = project, Snapshots(project)
    app.state.health = Health(project)
    app.include_router(routes)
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
