"""The HTTP server."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncGenerator, Generator

import uvicorn
from fastapi import FastAPI, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from ..config.connections import Web
from .monitor import Monitor

DEFAULT_PORT = 8080


def create_app(monitor: Monitor, settings: Web) -> FastAPI:
    app = FastAPI(openapi_url=None)

    @app.get("/healthz")
    async def health() -> Response:
        problems = monitor.problems()
        body = {"healthy": not problems, "problems": problems, "warnings": monitor.warnings()}
        return JSONResponse(body, 503 if problems else 200)

    @app.get("/metrics")
    def metrics() -> Response:
        return Response(generate_latest(monitor.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return app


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
