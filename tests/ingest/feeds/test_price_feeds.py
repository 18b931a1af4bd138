"""The feeds of prices: their readers on recorded replies, and their polling against mocks."""

import asyncio
import contextlib
import json
import re
from datetime import datetime

import numpy as np
import pytest
from pydantic import ValidationError

from support.data import shared
from support.feed_mocks import DAY, HOUR
from support.price_mocks import (
    QUARTERS_FROM,
    Elexon,
    Energinet,
    EntsoePrices,
    day_ahead_price,
    imbalance_price,
)
from support.recorder import Recorder
from support.stores import settings_of
from tuuli.config.loading import load_settings
from tuuli.ingest.feeds import elexon, energinet, entsoe_prices, pace
from tuuli.ingest.feeds.catch_up import CatchUp
from tuuli.ingest.feeds.http import Reply
from tuuli.ingest.feeds.poller import feed_remarks, feeds_of
from tuuli.ingest.feeds.problems import FeedError

MORNING = 1_771_142_400
"""2026-02-15T08:00Z"""
MOCKS = {"entsoe": EntsoePrices, "elexon": Elexon, "energinet": Energinet}


def recorded(name):
    return Reply(200, {}, shared(f"data/api-replies/{name}").read_bytes())


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


@pytest.mark.parametrize(
    ("name", "first", "lengths"),
    [
        ("FR_prices", "2023-05-06T22Z", [3600] * 48),
        ("BE_60M_15M_mix", "2024-10-05T22Z", [900] * 192 + [3600] * 24),
        ("DE_60M_15M_overlap", "2024-10-05T22Z", [3600] * 48),
        ("ES_day_ahead_price", "2025-09-28T22Z", [3600] * 48 + [900] * 192),
    ],
)
def test_entsoes_recorded_auctions_cover_their_days_without_gap_or_overlap(name, first, lengths):
    reply = recorded(f"entsoe/{name}.xml")
    prices = entsoe_prices.read_day_ahead(reply)
    assert [price.length_s for price in prices] == lengths
    assert [price.start for price in prices] == (at(first) + np.cumsum([0, *lengths[:-1]])).tolist()
    assert prices[0].per_mwh == float(re.search(rb"<price.amount>([^<]*)", reply.body)[1])
    assert {price.currency for price in prices} == {"EUR"}


def test_the_recorded_imbalance_prices_of_elexon_and_energinet():
    [price] = elexon.read_system_prices(recorded("elexon/system_prices.json"))
    assert price == ("imbalance_per_mwh", at("2026-08-01T01Z"), 1800, 160, "GBP")
    body = json.dumps({"records": json.loads(recorded("energinet/imbalance_records.json").body)}).encode()
    prices = energinet.read_records(energinet.IMBALANCE_PRICES, "DK1", "DKK", Reply(200, {}, body))
    assert [price.per_mwh for price in prices] == [1278.56, 1340.83, 496.8]
    assert prices[0].start == at("2026-09-15T21:45Z")


@pytest.mark.parametrize("body", [b"", b"PK\x03\x04cut", b"<html>busy</html>", b'{"data": [{}]}', b"[1]"])
@pytest.mark.parametrize(
    "read", [entsoe_prices.read_day_ahead, entsoe_prices.read_imbalance, elexon.read_system_prices]
)
def test_a_damaged_reply_is_a_failure_of_the_feed(read, body):
    with pytest.raises(FeedError):
        read(Reply(200, {}, body))


class Polled:
    def __init__(self, stack, name, market):
        self.mock, self.sent = stack.enter_context(MOCKS[name]()), Recorder()
        self._runner = stack.enter_context(asyncio.Runner())
        own = {"feeds": [name], "entsoe_area": "BE", "energinet_area": "DK1"} | market
        given = {name: self.mock.settings | {"price_reread": "10d"}, "markets": {"here": own}}
        [self.feed] = feeds_of(load_settings(None, given))
        stack.callback(lambda: self._runner.run(self.feed.http.close()))
        self._poller = CatchUp(self.feed, self.sent)

    def poll(self, now):
        """Return what one turn sends: by kind of price, each price by its start and its length."""
        self.mock.now, before, found = now, len(self.sent.batches), {}
        self._runner.run(self._poller.poll(now))
        for batch in self.sent.batches[before:]:
            length_s = 60 * batch.step_minutes
            for name, values in batch.values.items():
                keys = [(end - length_s, length_s) for end in batch.time.tolist()]
                found.setdefault(name.removesuffix("_per_mwh"), {}).update(
                    zip(keys, values.tolist(), strict=True)
                )
        return found


@pytest.fixture
def polled(monkeypatch):
    async def no_wait(_):
        pass

    monkeypatch.setattr(pace, "sleep", no_wait)
    with contextlib.ExitStack() as stack:
        yield lambda name, **market: Polled(stack, name, market)


@pytest.mark.parametrize("name", MOCKS)
def test_a_week_of_imbalance_prices_comes_at_first_and_then_only_what_is_new_or_revised(polled, name):
    feed = polled(name)
    length_s = 1800 if name == "elexon" else 900
    starts = range(MORNING - 7 * DAY, MORNING - HOUR, length_s)
    assert feed.poll(MORNING)["imbalance"] == {(start, length_s): imbalance_price(start) for start in starts}
    assert feed.poll(MORNING) == {}
    feed.mock.revision = 1
    revised = feed.poll(MORNING + DAY)["imbalance"]
    assert all(revised[start, length_s] == imbalance_price(start) + 1 for start in starts)
    assert feed.mock.refused == [] and {batch.site for batch in feed.sent.batches} == {"here"}


@pytest.mark.parametrize("name", ["entsoe", "energinet"])
def test_tomorrows_auction_comes_as_soon_as_it_is_out(polled, name):
    feed, midnight = polled(name), MORNING + 15 * HOUR
    assert max(feed.poll(MORNING)["day_ahead"]) == (midnight - 900, 900)
    expected = {(start, 900): day_ahead_price(start) for start in range(midnight, midnight + DAY, 900)}
    assert feed.poll(MORNING + 4 * HOUR)["day_ahead"] == expected


def test_energinets_hours_and_quarters_join_and_come_in_the_markets_currency(polled):
    now = QUARTERS_FROM + 3 * DAY
    found = polled("energinet", currency="DKK", energinet_area="DK2").poll(now)["day_ahead"]
    hours = [(start, HOUR) for start in range(now - 7 * DAY, QUARTERS_FROM, HOUR)]
    quarters = [(start, 900) for start in range(QUARTERS_FROM, now + DAY, 900)]
    assert found == {key: 10 * (day_ahead_price(key[0]) + 1000) for key in hours + quarters}


def test_entsoe_gives_two_imbalance_prices_where_they_differ(polled):
    feed = polled("entsoe")
    feed.mock.spread = 40
    found = feed.poll(MORNING)
    assert found.keys() == {"day_ahead", "surplus", "shortage"}
    assert found["surplus"] == pytest.approx({key: price - 40 for key, price in found["shortage"].items()})


def test_prices_in_another_currency_are_not_sent_and_the_page_is_told(polled):
    feed = polled("entsoe")
    feed.mock.currency = "PLN"
    assert feed.poll(MORNING) == {}
    [remark] = feed_remarks([feed.feed])
    assert "come in PLN, but markets.here.currency is EUR" in remark.text and remark.site is None


@pytest.mark.parametrize(
    ("market", "cause"),
    [
        ("feeds = ['elexon']\ncurrency = 'EUR'", "has prices in GBP"),
        ("feeds = ['energinet']", "energinet_area"),
        ("published = '11:00'", "after the gate"),
    ],
)
def test_a_market_whose_settings_cannot_work_is_refused(market, cause):
    with pytest.raises(ValidationError, match=cause):
        settings_of(f"[markets.here]\n{market}")
