"""Open-Meteo as a feed: weather models' forecasts for any place, and their past weather from 1940."""

import math
from collections.abc import AsyncIterator, Sequence
from http import HTTPStatus
from typing import Any

import numpy as np
import orjson

from ...analytics.arrays import DAY_S, HOUR_S, Floats, Times
from ...analytics.readings.quantities import WIND, unit_of
from ...config.feeds import OPEN_METEO
from ...config.names import duration_s, iso_time
from ...config.settings import Settings
from ..batches import Forecasts, Observations
from .feed import Answer, Answers, Feed, Newest, Past, Subject, subjects_of
from .http import Http, Reply
from .problems import Refusal, expecting, printable

_WINDS = {10: "wind_speed_10m", 100: "wind_speed_100m"}
_OTHERS = {
    "wind_direction_100m": "wind_direction_deg",
    "temperature_2m": "temperature_c",
    "shortwave_radiation": "irradiance_wm2",
}
_VARIABLES = dict.fromkeys(_WINDS.values(), WIND) | _OTHERS
# The free limits are 600 calls a minute, 5,000 an hour and 10,000 a day.
_ALLOWANCES = ((290, 5.0), (2000, 0.8), (3000, 0.07))
_ARCHIVE_LAG_S = 6 * DAY_S
_MOST_PAST_DAYS = 92  # of the forecast route
_WORLDWIDE = "best_match"


class OpenMeteoFeed(Feed):
    """A subject's key is its coordinates and which height of wind is nearer to its hub."""

    name, title, piece = OPEN_METEO, "Open-Meteo", (365 * DAY_S, "year")

    def __init__(self, settings: Settings) -> None:
        self._own = own = settings.open_meteo
        self._key = own.key.get_secret_value() if own.key else None
        self._archive_closed_until = 0
        places = subjects_of(
            settings,
            self.name,
            self.title,
            lambda site: (site.latitude, site.longitude, 100 if site.hub_height_m**2 > 10 * 100 else 10),
        )
        super().__init__(own, Http("open_meteo", own, _ALLOWANCES, secret=self._key), places)
        self.past = [Past("past weather", self._past, "model_weather", self.piece[0])]
        self.newest = [Newest("forecast", self._forecast, duration_s(own.interval))]

    async def _past(self, places: Sequence[Subject], start: int, end: int, now: int) -> Answers:
        (place,), answer = places, Answer()
        async for first, last, hours in self._past_hours(place, start, end, now):
            columns = hours.columns("", answer)
            winds = _winds(columns, place.key[2])
            height_m, wind = next(iter(winds.items()), (None, None))
            values = ({} if wind is None else {WIND: wind}) | _others(columns)
            if values and len(rows := np.flatnonzero((hours.time > first) & (hours.time <= last))):
                answer.batches.append(Observations("", hours.time, values, 60, True, height_m).rows(rows))
        return {place: answer} if answer.batches or answer.faults else {}

    async def _past_hours(
        self, place: Subject, start: int, end: int, now: int
    ) -> AsyncIterator[tuple[int, int, "Hours"]]:
        """Yield each part of the period with its reply: from the archive, then from the forecast route."""
        archived = min((now - _ARCHIVE_LAG_S) // DAY_S * DAY_S, end)
        if start < archived and (hours := await self._archive(place, start, archived, now)):
            yield start, archived, hours
            start = archived
        if start < (earliest := (now // DAY_S - _MOST_PAST_DAYS) * DAY_S) and start < end:
            text = f"this key's plan lacks the archive, so only the last {_MOST_PAST_DAYS} days are served"
            raise Refusal(f"{self.title} answers 403: {text}", served_from=earliest)
        if start < end:
            days = now // DAY_S - (start + HOUR_S) // DAY_S
            arguments = {"past_days": max(days, 0), "forecast_days": 1}
            yield start, end, await self._ask(place, self._own.url, arguments, days + 1)

    async def _archive(self, place: Subject, start: int, end: int, now: int) -> "Hours | None":
        """Return the archive's reply, or None if the key's plan lacks the archive."""
        if now < self._archive_closed_until:
            return None
        dates = {"start_date": iso_time(start + HOUR_S)[:10], "end_date": iso_time(end)[:10]}
        try:
            return await self._ask(place, self._own.archive_url, dates, (end - start) / DAY_S + 1)
        except Refusal as refusal:
            if refusal.status != HTTPStatus.FORBIDDEN or not self._key:
                raise
        # The user may change to a larger plan.
        self._archive_closed_until = now + DAY_S
        return None

    async def _forecast(self, places: Sequence[Subject], now: int) -> Answers:
        (place,), answer, models = places, Answer(), self._own.models
        days = (now + duration_s(self._own.forecast_length)) // DAY_S - now // DAY_S + 1
        # A model that does not cover the place is left out, and if only one remains the reply does not
        # name it. With the worldwide model added, an unnamed one can only be the worldwide model.
        asked = list(dict.fromkeys([*models, _WORLDWIDE])) if len(models) > 1 else models
        arguments = {"forecast_days": days} | ({"models": ",".join(asked)} if asked else {})
        hours = await self._ask(place, self._own.url, arguments, days, len(asked))
        for model in models if len(models) > 1 else [None]:
            columns = hours.columns(f"_{model}" if model else "", answer)
            if model == _WORLDWIDE and not columns:
                columns = hours.columns("", answer)
            name, winds = f"{self.name}-{model}" if model else self.name, _winds(columns, place.key[2])
            if model and not columns:
                answer.lacks[name] = f"the model {model!r} has no values; it may not cover this place"
            elif not winds:
                answer.lacks[name] = f"the forecast {name!r} has no wind"
            for rank, (height_m, wind) in enumerate(winds.items()):
                own, beside = (f"{name}-{height_m}m", {}) if rank else (name, _others(columns))
                answer.batches.append(
                    Forecasts("", own, hours.time, WIND, wind, None, 60, True, beside, height_m)
                )
        return {place: answer}

    async def _ask(
        self, place: Subject, url: str, more: dict[str, Any], days: float, models: int = 1
    ) -> "Hours":
        arguments = {
            "latitude": place.key[0],
            "longitude": place.key[1],
            "hourly": ",".join(_VARIABLES),
            "wind_speed_unit": "ms",
            "timezone": "GMT",
        }
        if self._key:
            arguments["apikey"] = self._key
            url = url.replace("://api.open-meteo.", "://customer-api.open-meteo.")
            url = url.replace("://archive-api.open-meteo.", "://customer-archive-api.open-meteo.")
        # Over two weeks, or over ten variables, count as several calls.
        cost = max(1, math.ceil(days) / 14) * max(1, len(_VARIABLES) * models / 10)
        what = "the archive" if "start_date" in more else "the forecast"
        return await self.http.get(what, arguments | more, Hours, url=url, cost=cost)


class Hours:
    """The hourly part of a reply."""

    def __init__(self, reply: Reply) -> None:
        with expecting("reply of Open-Meteo"):
            document = orjson.loads(reply.body)
            if document.get("error"):
                raise Refusal(printable(str(document.get("reason", "no reason given"))))
            hourly, self._units = dict(document["hourly"]), dict(document["hourly_units"])
            local = np.array([np.datetime64(str(text), "s") for text in hourly.pop("time")], "datetime64[s]")
            # A named zone has one offset for all its dates.
            self.time: Times = local.astype(np.int64) - int(document.get("utc_offset_seconds", 0))
            self._values = {
                key: np.array(column, np.float64).reshape(len(self.time))
                for key, column in hourly.items()
                if key.startswith(tuple(_VARIABLES))
            }

    def columns(self, suffix: str, answer: Answer) -> dict[str, Floats]:
        """By variable, those that have any value, in our units. A unit that was not asked for is remarked."""
        found = {}
        for variable, quantity in _VARIABLES.items():
            column, stated = self._values.get(variable + suffix), str(self._units.get(variable + suffix))
            if column is None or np.isnan(column).all():
                continue
            unit, stated = unit_of(quantity, stated), printable(stated, 20)
            if unit is None:
                answer.faults[stated] = f"{variable} comes in the unknown unit {stated!r}, and is left out"
                continue
            if (unit.factor, unit.offset) != (1, 0):
                answer.faults[stated] = f"{quantity} now comes in {unit.name}, and is converted"
            found[variable] = unit.convert(column)
        return found


def _winds(columns: dict[str, Floats], nearest_m: int) -> dict[int, Floats]:
    """By height, that nearest to the hub first."""
    heights = sorted(_WINDS, key=lambda height_m: height_m != nearest_m)
    return {height_m: columns[_WINDS[height_m]] for height_m in heights if _WINDS[height_m] in columns}


def _others(columns: dict[str, Floats]) -> dict[str, Floats]:
    return {quantity: columns[variable] for variable, quantity in _OTHERS.items() if variable in columns}
