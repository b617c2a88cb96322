"""The application: its routes, and the status and form of each error."""

import logging
from http import HTTPStatus
from importlib.metadata import version
from importlib.resources import files
from urllib.parse import urlencode

from anyio import CapacityLimiter
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from indexledger.domain.errors import LedgerError, shown
from indexledger.handlers.web import api, api_changes, forms, index_pages, pages, signing_in
from indexledger.handlers.web.access import SignIns, visitor
from indexledger.handlers.web.middleware import HEADERS, Guards
from indexledger.handlers.web.parameters import asking, plain_parameters
from indexledger.handlers.web.rendering import render, status_of
from indexledger.handlers.web.responses import Problem, as_json, known_parameters
from indexledger.infra.store.database import Database

log = logging.getLogger("indexledger")

CHART_LIBRARY = files("chartkick") / "django/static/chartkick/Chart.bundle.js"
"""Chart.js, as the `chartkick` package ships it."""


def create_app(database: Database, *, loopback: bool = True, max_body: int = 32 * 2**20) -> FastAPI:
    """Unless it listens on `loopback` alone, it asks for a token even of a ledger that has none."""
    app = FastAPI(
        title="indexledger",
        version=version("indexledger"),
        description="Levels, holdings and the trail of stock indices, for any day as known at any moment.",
        openapi_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.database, app.state.loopback = database, loopback
    app.state.sign_ins, app.state.writer, app.state.coming = SignIns(), CapacityLimiter(1), {}

    reader = [Depends(visitor), Depends(plain_parameters)]
    for router in (api.router, api_changes.router):
        checks = [*reader, Depends(known_parameters)]
        app.include_router(router, prefix="/api", dependencies=checks, responses={"4XX": {"model": Problem}})
    for router in (pages.router, index_pages.router, forms.router):
        app.include_router(router, dependencies=reader, include_in_schema=False)
    app.include_router(signing_in.router, include_in_schema=False)

    @app.head("/health", include_in_schema=False)
    @app.get("/health", tags=["Server"])
    def health(request: Request) -> Response:
        """200 while the ledger can be read. It needs no token, and tells nothing else."""
        with asking(request):
            return as_json({"ok": True})

    @app.get("/api/openapi.json", include_in_schema=False, dependencies=reader)
    def openapi() -> Response:
        return as_json(app.openapi())

    @app.get("/static/chart.js", include_in_schema=False)
    def chart_library() -> Response:
        return FileResponse(str(CHART_LIBRARY), media_type="text/javascript")

    app.mount("/static", StaticFiles(directory=str(files(__package__) / "static")))
    for kind in (LedgerError, HTTPException, RequestValidationError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _answer)
    app.add_middleware(Guards, max_body=max_body)
    return app


def _answer(request: Request, error: Exception) -> Response:
    status, text = _problem(error)
    path = request.scope["path"]
    if path.startswith("/api/") or path == "/health":
        response = as_json({"error": text}, status)
    elif status == HTTPStatus.UNAUTHORIZED:
        back = f"{path}?{request.url.query}".rstrip("?") if request.method == "GET" else "/"
        return RedirectResponse("/sign-in?" + urlencode({"next": back}), 303)
    else:
        response = render(request, "error", status, title=HTTPStatus(status).phrase.capitalize(), problem=text)
    # The answer to a fault does not pass through the middleware.
    response.headers.update(HEADERS | dict(getattr(error, "headers", None) or {}))
    return response


def _problem(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        allowed = (error.headers or {}).get("Allow", "GET")
        texts = {404: "there is nothing at this address", 405: f"this address does not take that method; use {allowed}"}
        return error.status_code, texts.get(error.status_code, error.detail)
    if isinstance(error, RequestValidationError):
        return 400, "; ".join(
            f"{problem['loc'][-1]} is missing"
            if problem["type"] == "missing"
            else f"{problem['loc'][-1]} {shown(problem['input'])} "
            + problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
            for problem in error.errors()
        )
    if isinstance(error, ClientDisconnect):
        return 400, "the request was cut short"
    if isinstance(error, LedgerError):
        if (status := status_of(error)) < 500:
            return status, str(error)
        # Its text names the database, and the asker may have shown no token.
        log.error("error: %s", error)
        return status, "the ledger cannot be used at the moment; the server's log says why"
    return 500, "a fault in indexledger; the server's log says where, and please report it"
