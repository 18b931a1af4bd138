"""The routes under /api. They only read, and take names, times and numbers, never SQL."""

import secrets
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from ..config.connections import Web
from ..reports.queries.report import Record
from ..store.reader import Reader
from . import land, questions
from .answers import Answers, json_reply
from .market import market as market_answer
from .monitor import Monitor
from .questions import Scope

_From = Annotated[str | None, Query(alias="from")]
_Longitude = Annotated[int, Query(ge=-180, le=180)]
_Latitude = Annotated[int, Query(ge=-90, le=90)]


def api(monitor: Monitor, settings: Web) -> APIRouter:
    router, answers = APIRouter(prefix="/api"), Answers(monitor)
    # The count of commits starts again with the service, and an open page must notice that.
    run = secrets.token_hex(4)

    @router.get("/status")
    async def status() -> Response:
        health = {"problems": monitor.problems(), "warnings": monitor.warnings(), "inputs": monitor.inputs()}
        health["remarks"] = [asdict(remark) for remark in monitor.live_remarks()]
        return json_reply({"version": f"{run}-{monitor.version}", "now": int(time.time())} | health)

    @router.get("/sites")
    async def sites(request: Request) -> Response:
        return await answers.to(request, lambda: questions.sites(monitor.reader) | {"tiles": settings.tiles})

    @router.get("/now")
    async def now(request: Request, site: str | None = None) -> Response:
        return await answers.to(request, lambda: questions.now(monitor.reader, site))

    @router.get("/history")
    async def history(
        request: Request,
        site: str,
        start: _From = None,
        to: str | None = None,
        model: str | None = None,
        horizon: str | None = None,
    ) -> Response:
        scope = Scope(site, start, to)
        return await answers.to(request, lambda: questions.history(monitor.reader, scope, model, horizon))

    @router.get("/errors")
    async def errors(
        request: Request,
        site: str,
        start: _From = None,
        to: str | None = None,
        window: str | None = None,
        by: str | None = None,
    ) -> Response:
        scope = Scope(site, start, to)
        return await answers.to(request, lambda: questions.errors(monitor.reader, scope, window, by))

    @router.get("/atlas")
    async def atlas(
        request: Request,
        site: str | None = None,
        start: _From = None,
        to: str | None = None,
        load: str | None = None,
        capacity_wh: Annotated[float | None, Query(ge=0, allow_inf_nan=False)] = None,
    ) -> Response:
        scope = Scope(site, start, to)
        return await answers.to(request, lambda: questions.atlas(monitor.reader, scope, load, capacity_wh))

    def report(name: str, question: Callable[[Reader, Scope], Record]) -> None:
        """A route whose only parameters are the site and the period."""

        @router.get(f"/{name}")
        async def answer(
            request: Request, site: str | None = None, start: _From = None, to: str | None = None
        ) -> Response:
            return await answers.to(request, lambda: question(monitor.reader, Scope(site, start, to)))

    report("rose", questions.rose)
    report("alerts", questions.alerts)
    report("quality", questions.quality)

    @router.get("/ahead")
    async def ahead(request: Request, site: str) -> Response:
        return await answers.to(request, lambda: questions.ahead(monitor.reader, site))

    @router.get("/turbine")
    async def turbine(request: Request, site: str, start: _From = None, to: str | None = None) -> Response:
        return await answers.to(request, lambda: questions.turbine(monitor.reader, Scope(site, start, to)))

    @router.get("/farm")
    async def farm(request: Request, site: str, start: _From = None, to: str | None = None) -> Response:
        return await answers.to(request, lambda: questions.farm(monitor.reader, Scope(site, start, to)))

    @router.get("/market")
    async def market(
        request: Request, site: str, start: _From = None, to: str | None = None, model: str | None = None
    ) -> Response:
        return await answers.to(request, lambda: market_answer(monitor.reader, Scope(site, start, to), model))

    @router.get("/land")
    async def shores(
        request: Request, west: _Longitude, south: _Latitude, east: _Longitude, north: _Latitude
    ) -> Response:
        if west >= east or south >= north:
            return json_reply({"error": "west must be less than east, and south less than north"}, 400)
        return await answers.to(request, lambda: land.outlines(west, south, east, north))

    return router
