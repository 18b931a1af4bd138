"""Whatever bytes a parser is given, it gives a result or a clear refusal. Inputs have their own such test."""

import contextlib
import json
import os
import tempfile
import warnings
from functools import cache
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tuuli
from support.data import shared
from support.stores import T0, settings_of
from tuuli.ingest.feeds import entsoe, fingrid, met_norway, open_meteo
from tuuli.ingest.feeds.feed import Answer
from tuuli.ingest.feeds.fmi.replies import read_reply
from tuuli.ingest.feeds.http import Reply
from tuuli.ingest.feeds.problems import FeedError
from tuuli.ingest.mqtt.decoding import decode
from tuuli.store.series import MemoryStore
from tuuli.stream.engine.inputs.merge import merge
from tuuli.stream.engine.pipeline import recompute
from tuuli.stream.engine.settings.resolve import SiteConfigs
from tuuli.stream.engine.site import Site

EXAMPLES = int(os.environ.get("EXAMPLES", 100))
PIECES = [
    b"",
    b"-",
    b"9" * 30,
    b"1e999",
    b"null",
    b"NaN",
    b'"',
    b"[",
    b"{}",
    b"[]",
    b",",
    b"\n",
    b"\0",
    b"\xff",
    b"<",
    b"0",
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10**6),
        st.sampled_from([0, 1, 1, 2, 5, 40, 10**6]),
        st.sampled_from(PIECES) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)
"""Each is a place, how many bytes go there, and what comes instead."""


def damaged(sound, edits):
    for place, length, piece in edits:
        at = place * 7919 % (len(sound) + 1)
        sound = sound[:at] + piece + sound[at + length :]
    return sound


FEEDS = {
    "open-meteo/forecast_local_ms.json": lambda reply: open_meteo.Hours(reply).columns("", Answer()),
    "metno/newyork_compact_with_headers.json": met_norway.read_forecast,
    "entsoe/SE-SE4_production.xml": lambda reply: entsoe.total(entsoe.read_periods(reply)),
    "fingrid/dataset_317.json": fingrid.read_page,
    "../fmi-wfs/obs_mpc_1station_2019.xml": lambda reply: read_reply(reply.body),
    "../fmi-wfs/fc_edited_tvp_2026.xml": lambda reply: read_reply(reply.body),
}


@pytest.mark.parametrize("name", FEEDS)
@settings(max_examples=EXAMPLES)
@given(EDITS)
def test_a_feeds_reply(name, edits):
    with contextlib.suppress(FeedError):
        FEEDS[name](Reply(200, {}, damaged(recorded(name), edits)))


@cache
def recorded(name):
    sound = shared(f"data/api-replies/{name}").read_bytes()
    if name.startswith("metno"):
        document = json.loads(sound)["data"]
        del document["properties"]["timeseries"][3:]
        return json.dumps(document).encode()
    return sound


TIMES = [T0 + 600, T0 + 1200]
MESSAGES = {
    "observation": {"time": TIMES, "wind_speed_ms": [5.5, "6"], "power_w": [1, None], "step_minutes": 10},
    "forecast": {
        "time": TIMES,
        "issued": "2021-01-01T00:00Z",
        "model": "m",
        "wind_speed_ms": [1, 2],
        "height_m": 10,
    },
    "info": {"name": "Roof", "latitude": 60.1, "longitude": 24.9, "rated_w": 6000},
}


@pytest.mark.parametrize("kind", MESSAGES)
@settings(max_examples=EXAMPLES)
@given(EDITS)
def test_a_message_and_what_the_stages_make_of_it(kind, edits):
    given = settings_of()
    found = decode(
        f"tuuli/in/roof/{kind}", damaged(json.dumps(MESSAGES[kind]).encode(), edits), given.limits, T0 + 86400
    )
    assert found.content is not None or found.refusal
    if found.content is not None:
        merge(site := Site("roof", MemoryStore(), given, SiteConfigs(given)["roof"]), found.content)
        recompute(site)


@pytest.mark.parametrize(
    "name",
    [
        "toa5_mast.csv",
        "knmi_uurgeg_260.txt",
        "entsoe_forecast.csv",
        "frost_long.csv",
        "gefcom_wf1.csv",
        "elia_resaved.xlsx",
    ],
)
@settings(max_examples=EXAMPLES // 5)
@given(EDITS)
def test_a_file(name, edits):
    sound = shared(f"data/file-cases/{name}").read_bytes()
    with (
        tempfile.TemporaryDirectory() as folder,
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        (path := Path(folder, name)).write_bytes(
            damaged(sound if name.endswith("xlsx") else sound[:5000], edits)
        )
        try:
            assert len(tuuli.read(path, timezone="UTC"))
        except tuuli.TuuliError as error:
            assert name in str(error)
