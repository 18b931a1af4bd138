"""The HTTP server."""

import asyncio
import contextlib
import gzip
import mimetypes
import socket
from collections.abc import AsyncGenerator, Generator
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.types import ASGIApp

from ..config.connections import Web
from .access import Guard, refusal
from .answers import json_reply
from .api import api
from .monitor import Monitor

DEFAULT_PORT = 8080
_STATIC = Path(__file__).with_name("static")


def create_app(monitor: Monitor, settings: Web) -> ASGIApp:
    app = FastAPI(openapi_url=None)

    @app.get("/healthz")
    async def health(request: Request) -> Response:
        problems = monitor.problems()
        details = {"problems": problems, "warnings": monitor.warnings()}
        body = {"healthy": not problems} | ({} if refusal(request.headers, settings) else details)
        return JSONResponse(body, 503 if problems else 200)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(generate_latest(monitor.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/")
    async def page() -> Response:
        return FileResponse(_STATIC / "index.html")

    @app.get("/plotly.js")
    def plotly(request: Request) -> Response:
        headers = {"Cache-Control": "private, max-age=86400", "Vary": "Accept-Encoding"}
        if "gzip" not in request.headers.get("accept-encoding", ""):
            return FileResponse(_plotly_path(), headers=headers)
        return Response(_plotly_gzip(), 200, headers | {"Content-Encoding": "gzip"}, "text/javascript")

    @app.exception_handler(RequestValidationError)
    async def wrong_parameter(_: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        return json_reply({"error": f"{first['loc'][-1]}: {first['msg'].lower()}"}, 400)

    # Windows may have .js registered as plain text, which browsers refuse to run as a module.
    mimetypes.add_type("text/javascript", ".js")
    app.include_router(api(monitor, settings))
    app.mount("/static", StaticFiles(directory=_STATIC))
    return Guard(app, settings)


def _plotly_path() -> Path:
    package = find_spec("plotly")
    assert package and package.origin, "plotly is a dependency"
    return Path(package.origin).parent / "package_data" / "plotly.min.js"


@cache
def _plotly_gzip() -> bytes:
    """A third of its 5 MB, which matters to a phone."""
    return gzip.compress(_plotly_path().read_bytes(), 3)


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None]:
        """The command handles signals, for the whole process."""
        yield


@contextlib.asynccontextmanager
async def serving(monitor: Monitor, settings: Web, listener: socket.socket) -> AsyncGenerator[None]:
    config = uvicorn.Config(
        create_app(monitor, settings), log_config=None, log_level="error", lifespan="off", ws="none"
    )
    server = _Server(config)
    task = asyncio.create_task(server.serve([listener]))
    try:
        yield
    finally:
        server.should_exit = server.force_exit = True
        await asyncio.wait([task], timeout=0.5)
        task.cancel()
