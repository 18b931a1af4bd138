"""Fingrid as a feed: Finland's wind power, its capacity, and every issue of its forecasts."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

import numpy as np
import orjson

from ...analytics.arrays import DAY_S, HOUR_S
from ...config.feeds import FINGRID
from ...config.names import duration_s, iso_time
from ...config.problems import UsageError
from ...config.settings import Settings
from ..batches import SiteInfo
from .feed import Answer, Answers, Feed, Newest, Past, Subject, subjects_of
from .grid import Intervals, power_answers
from .http import Http, Reply
from .problems import FeedError, Refusal, expecting, printable

_ACTUAL, _CAPACITY, _RENEWED, _DAILY = 75, 268, 245, 246
_DAY_AHEAD = f"{FINGRID}-day-ahead"
# A request every six seconds, and under 10,000 a day.
_ALLOWANCES = ((1, 1 / 6.1), (1000, 0.1))
_PAGE_ROWS, _MOST_PAGES = 10_000, 200

Row = tuple[float, float, float]


class FingridFeed(Feed):
    """It has one subject: Finland."""

    name, title, noun, step_s, piece = FINGRID, "Fingrid", "area", HOUR_S // 4, (90 * DAY_S, "quarter")

    def __init__(self, settings: Settings) -> None:
        own = settings.fingrid
        if not own.key:
            raise UsageError("the feed 'fingrid' needs a key: set key in [fingrid], or TUULI_FINGRID__KEY")
        key, interval_s = own.key.get_secret_value(), duration_s(own.interval)
        http = Http("fingrid", own, _ALLOWANCES, {"x-api-key": key}, key)
        super().__init__(own, http, subjects_of(settings, self.name, self.title, lambda site: "FI"))
        # The renewed forecast is overwritten as it goes, so its history is no forecast.
        self.past = [
            Past("wind power", partial(self._power, _ACTUAL, None), "power", self.piece[0]),
            Past(_DAY_AHEAD, partial(self._power, _DAILY, _DAY_AHEAD), "as-given", self.piece[0], _DAY_AHEAD),
        ]
        self.newest = [
            Newest("forecast", partial(self._ahead, _RENEWED, FINGRID), interval_s),
            Newest("wind capacity", self._capacity, DAY_S, describes=True),
            Newest(_DAY_AHEAD, partial(self._ahead, _DAILY, _DAY_AHEAD), interval_s),
        ]

    async def _power(
        self, dataset: int, model: str | None, areas: Sequence[Subject], start: int, end: int, _now: int
    ) -> Answers:
        return power_answers(areas[0], await self._ask(dataset, start, end), start, end, model)

    async def _ahead(self, dataset: int, model: str, areas: Sequence[Subject], now: int) -> Answers:
        return await self._power(
            dataset, model, areas, now // self.step_s * self.step_s, now + 3 * DAY_S, now
        )

    async def _capacity(self, areas: Sequence[Subject], now: int) -> Answers:
        *_, rated_w = await self._ask(_CAPACITY, now - 2 * DAY_S, now)
        rated_w = rated_w[(rated_w > 0) & (rated_w < 1e13)]
        return {areas[0]: Answer([SiteInfo("", rated_w=float(rated_w[-1]))])} if len(rated_w) else {}

    async def _ask(self, dataset: int, start: int, end: int) -> Intervals:
        url, rows, page, last_page = f"{self.settings.url}/datasets/{dataset}/data", [], 0, 1
        period = {"startTime": iso_time(start), "endTime": iso_time(end), "pageSize": _PAGE_ROWS}
        while (page := page + 1) <= last_page:
            more, said = await self.http.get(
                f"dataset {dataset}", period | {"page": page}, read_page, url=url
            )
            # Only the first page may say how many there are.
            rows, last_page = rows + more, max(last_page, said)
            if last_page > _MOST_PAGES:
                raise FeedError(f"dataset {dataset} has over {_MOST_PAGES} pages for one request")
        time, starts, megawatts = np.array(sorted(rows)).reshape(-1, 3).T
        return time.astype(np.int64), (time - starts).astype(np.int64), megawatts * 1e6


def read_page(reply: Reply) -> tuple[list[Row], int]:
    """Each row's end, start and value, and the highest page that is known to exist."""
    with expecting("reply of Fingrid"):
        document = orjson.loads(reply.body)
        if "data" not in document and "message" in document:
            raise Refusal(printable(str(document["message"])))
        rows = [
            (
                datetime.fromisoformat(row["endTime"]).timestamp(),
                datetime.fromisoformat(row["startTime"]).timestamp(),
                np.nan if row["value"] is None else float(row["value"]),
            )
            for row in document["data"]
        ]
        paging = document.get("pagination") or {}
        return rows, max(int(paging.get(key) or 0) for key in ("lastPage", "nextPage"))
