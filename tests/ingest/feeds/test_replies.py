"""Recorded replies of the real services."""

import json
from datetime import datetime
from xml.etree import ElementTree

import numpy as np
import pytest

from support.data import shared
from tuuli.ingest.feeds import entsoe, fingrid, met_norway, open_meteo
from tuuli.ingest.feeds.feed import Answer
from tuuli.ingest.feeds.http import Reply
from tuuli.ingest.feeds.problems import FeedError


def reply(name):
    return Reply(200, {}, shared(f"data/api-replies/{name}").read_bytes())


def seconds(text):
    return int(datetime.fromisoformat(text).timestamp())


def test_open_meteos_wind_is_read_in_the_unit_that_the_reply_states():
    hours, answer = open_meteo.Hours(reply("open-meteo/forecast_gmt_kmh.json")), Answer()
    assert hours.columns("", answer)["wind_speed_10m"][:2] == pytest.approx([4.1 / 3.6, 6.3 / 3.6])
    assert hours.time[0] == seconds("2025-10-25T00:00Z")
    assert "km/h" in answer.faults


def test_open_meteos_local_times_have_the_replys_one_offset():
    hours = open_meteo.Hours(reply("open-meteo/archive_local_ms_wrong_dst.json"))
    assert hours.time[0] == seconds("2025-01-10T00:00+09:30")


def test_open_meteos_models_are_told_apart_by_their_suffix():
    hours = open_meteo.Hours(reply("open-meteo/previous_runs_two_models.json"))
    firsts = [hours.columns(f"_{model}_seamless", Answer())["temperature_2m"][0] for model in ("icon", "gfs")]
    assert firsts == [14.4, 14.9]


@pytest.mark.parametrize("name", ["london_complete", "newyork_compact"])
def test_met_norways_forecast_is_undated_and_for_10_m(name):
    document = json.loads(reply(f"metno/{name}_with_headers.json").body)["data"]
    hourly, rest = met_norway.read_forecast(Reply(200, {}, json.dumps(document).encode())).batches
    rows = document["properties"]["timeseries"]
    assert [*hourly.values, *rest.values] == [row["data"]["instant"]["details"]["wind_speed"] for row in rows]
    assert set(np.diff(hourly.time)) == {3600}
    assert (hourly.issued, hourly.height_m, set(hourly.beside)) == (
        None,
        10,
        {"wind_direction_deg", "temperature_c"},
    )


@pytest.mark.parametrize("name", ["FI_production", "SE-SE4_production", "wind_solar_forecast_FI_DAY_AHEAD"])
def test_entsoes_wind_is_onshore_plus_offshore_at_the_end_of_each_interval(name):
    expected = {}
    for series in ElementTree.fromstring(reply(f"entsoe/{name}.xml").body).iterfind("{*}TimeSeries"):
        if (
            series.findtext(".//{*}psrType") in ("B18", "B19")
            and series.find("{*}outBiddingZone_Domain.mRID") is None
        ):
            for period in series.iterfind("{*}Period"):
                start, end = (seconds(period.findtext(f".//{{*}}{edge}")) for edge in ("start", "end"))
                step = 60 * int(period.findtext("{*}resolution")[2:-1])
                given = {
                    int(p.findtext("{*}position")): float(p.findtext("{*}quantity"))
                    for p in period.iterfind("{*}Point")
                }
                value = None
                for position in range(1, (end - start) // step + 1):
                    value = given.get(position, value)
                    expected[start + position * step] = expected.get(start + position * step, 0) + 1e6 * value
    time, _, power_w = entsoe.total(entsoe.read_periods(reply(f"entsoe/{name}.xml")))
    assert dict(zip(time.tolist(), power_w.tolist(), strict=True)) == pytest.approx(expected) != {}


def test_entsoes_no_data_is_empty_and_another_document_is_refused():
    assert entsoe.read_periods(reply("entsoe/acknowledgement_no_data.xml")) == []
    with pytest.raises(FeedError, match="Publication_MarketDocument"):
        entsoe.read_periods(reply("entsoe/FR_prices.xml"))


def test_where_entsoes_resolutions_overlap_the_finer_wins():
    hourly = entsoe.ProductionPeriod("B19", 0, 3600, np.array([1.0, 2.0]))
    time, length_s, power_w = entsoe.total(
        [entsoe.ProductionPeriod("B19", 3600, 900, np.arange(4.0)), hourly]
    )
    assert list(zip(time, length_s, power_w, strict=True)) == [
        (3600, 3600, 1),
        *((4500 + 900 * i, 900, i) for i in range(4)),
    ]


def test_fingrids_rows_have_their_own_start_and_end():
    rows, _ = fingrid.read_page(reply("fingrid/dataset_317.json"))
    assert rows[0] == (seconds("2026-10-07T23:00Z"), seconds("2026-10-07T22:00Z"), 20.1)
