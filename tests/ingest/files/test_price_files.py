"""Files and messages of prices: what is read, what is asked, and what is refused."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support.data import shared
from support.markets import MARCH, seconds
from support.stores import from_file, settings_of
from tuuli.config.problems import TuuliError, UsageError
from tuuli.ingest.files.checking import checked_options
from tuuli.ingest.files.prices import read_prices
from tuuli.ingest.mqtt.decoding import decode

SETTINGS = settings_of("[markets.be]")


def read(text, **options):
    """Return by kind each price's end in minutes after MARCH, its length and its value."""
    path = text if isinstance(text, Path) else Path("prices.csv")
    if not isinstance(text, Path):
        path.write_text(text.replace("@", "2025-03-20T"))
    checked = checked_options(market="be", **options)
    found = {}
    for batch in read_prices(path, checked, SETTINGS.limits, SETTINGS.market("be")).batches:
        for name, values in batch.values.items():
            ends = ((batch.time - MARCH) // 60).tolist()
            rows = [
                (end, batch.step_minutes, value) for end, value in zip(ends, values.tolist(), strict=True)
            ]
            found.setdefault(name.removesuffix("_per_mwh"), []).extend(rows)
    return {name: sorted(rows) for name, rows in found.items()}


def test_belgiums_real_file_is_read_by_its_own_headers():
    path = shared("data/elia/prices_be_2025-01_04.csv.gz")
    found, table = read(path, label="start"), pd.read_csv(path)
    for name in ("day_ahead", "imbalance"):
        known = table.dropna(subset=f"{name}_eur_mwh")
        ends = (seconds(known.datetime) - MARCH) // 60 + 15
        assert found[name] == [
            (end, 15, price) for end, price in zip(ends, known[f"{name}_eur_mwh"], strict=True)
        ]
    assert min(price for *_, price in found["imbalance"]) <= -999


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("time,day_ahead_per_mwh\n@01:00Z,-999\n@02:00Z,0", {}, [(60, 60, -999), (120, 60, 0)]),
        ("end,spot_price\n@01:00Z,-€5.5\n@02:00Z,6 EUR", {}, [(60, 60, -5.5), (120, 60, 6)]),
        ("start,Spot price\n@01:00Z,5\n@01:30Z,6", {}, [(90, 30, 5), (120, 30, 6)]),
        ("start,end,DayAheadPriceEUR,DayAheadPriceDKK\n@01:00Z,@01:15Z,5,37", {}, [(75, 15, 5)]),
        (
            '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]"\n"20.03.2025 01:00 - 20.03.2025 02:00","7.5"',
            {},
            [(60, 60, 7.5)],
        ),
        (
            "Aika;Hinta (snt/kWh)\n20.3.2025 2:00;1,25\n20.3.2025 3:00;-0,5",
            {"columns": {"day_ahead": "2"}, "units": {"day_ahead": "cents/kWh"}}
            | {"timezone": "Europe/Helsinki", "label": "start"},
            [(60, 60, 12.5), (120, 60, -5)],
        ),
        ("time,day_ahead_per_mwh\n@01:00Z,1", {"step_minutes": 15, "label": "start"}, [(75, 15, 1)]),
    ],
)
def test_files_as_people_have_them(text, options, expected):
    assert read(text, **options) == {"day_ahead": expected}


def test_each_column_has_its_own_step():
    lines = [f"{MARCH + 900 * n},{n if n % 4 == 0 else ''},{n}" for n in range(12)]
    found = read("\n".join(["start,day_ahead_price,imbalance_price", *lines]))
    assert found["day_ahead"] == [(60, 60, 0), (120, 60, 4), (180, 60, 8)]
    assert found["imbalance"] == [(15 * n + 15, 15, n) for n in range(12)]


@pytest.mark.parametrize("quarters", [8, 96])
def test_a_market_may_go_from_hours_to_quarters(quarters):
    starts = [*range(0, 48 * 60, 60), *range(48 * 60, 48 * 60 + 15 * quarters, 15)]
    found = read("\n".join(["start,day_ahead_price", *(f"{MARCH + 60 * start},1" for start in starts)]))
    assert [(end - length, length) for end, length, _ in found["day_ahead"]] == [
        (start, 60 if start < 48 * 60 else 15) for start in starts
    ]


def test_both_autumn_hours_of_a_local_clock_are_kept():
    lines = [f"2024-10-27 0{hour}:00,{price}" for price, hour in enumerate((1, 2, 2, 3))]
    found = read("\n".join(["start,spot_price", *lines]), timezone="Europe/Brussels")["day_ahead"]
    assert np.diff([end for end, *_ in found]).tolist() == [60] * 3
    assert [price for *_, price in found] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("datetime,day_ahead_eur_mwh\n@01:00Z,1\n@02:00Z,2", "--label '<LABEL>'"),
        ("time,day_ahead_per_mwh\n@01:00,1\n@02:00,2", "--timezone '<ZONE>'"),
        ("time,day_ahead_per_mwh\n@01:00Z,1", "--step-minutes"),
        ("start,Spot price (c/kWh)\n@01:00Z,1\n@02:00Z,2", "--column"),
        ("start,Spot price (EUR/kWh)\n@01:00Z,1\n@02:00Z,2", "--unit 'day_ahead=<UNIT>'"),
        ("start,Imbalance price (£/MWh)\n@01:00Z,1\n@02:00Z,2", "is in GBP, but markets.be.currency is EUR"),
        ("start,spot_price,Currency\n@01:00Z,1,SEK\n@02:00Z,2,SEK", "line 2: it is in 'SEK'"),
        ("start,Imbalance (MWh)\n@01:00Z,1\n@02:00Z,2", "known for certain as a price"),
        ("start,area,spot_price\n@01:00Z,DK1,1\n@01:00Z,DK2,2", "line 3: line 2 has another price"),
        ("start,spot_price\n@01:00Z,1\n@02:00Z,cheap", "line 3: 'cheap' is no price"),
        ("start,spot_price\n@01:00Z,£1\n@02:00Z,£2", "line 2: '£1' is no price"),
        ("start,imbalance_price,surplus_price\n@01:00Z,1,2", "both one imbalance price and two"),
        ("start,spot_price\n@01:00Z,\n@02:00Z,", "no row has a price"),
    ],
)
def test_what_a_file_leaves_open_or_gets_wrong_is_named(text, cause):
    with pytest.raises(TuuliError) as refusal:
        read(text)
    assert cause in str(refusal.value)


def test_the_options_of_prices_and_of_sites_do_not_mix():
    with pytest.raises(UsageError, match="--market"):
        checked_options(columns={"day_ahead": "DA"})
    with pytest.raises(UsageError, match="--site"):
        checked_options(market="be", site="farm")


def test_prices_that_are_replayed_as_a_site_get_the_hint_to_name_their_market():
    with pytest.raises(TuuliError, match="give --market ID"):
        from_file(shared("data/elia/prices_be_2025-01_04.csv.gz"))


def message(**fields):
    return decode("tuuli/in/BE/prices", json.dumps(fields).encode(), SETTINGS.limits, MARCH)


def test_a_message_may_label_starts_and_look_ahead():
    found = message(
        time=MARCH + 86400, label="start", step_minutes=15, imbalance_per_mwh="-999", currency="eur"
    )
    batch = found.content
    assert (found.refusal, batch.site, batch.currency) == (None, "be", "EUR")
    assert (batch.time.tolist(), batch.values["imbalance_per_mwh"].tolist()) == ([MARCH + 87300], [-999])


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "no price"),
        ({"day_ahead_per_kwh": 0.1}, "day_ahead_per_kwh: unknown key"),
        ({"day_ahead_per_mwh": 1e300}, "should lie within"),
        ({"day_ahead_per_mwh": 1, "label": "start"}, "needs step_minutes"),
        ({"day_ahead_per_mwh": 1, "step_minute": 15}, "step_minute"),
        ({"imbalance_per_mwh": 1, "surplus_per_mwh": 1}, "give either"),
    ],
)
def test_a_wrong_message_is_refused_with_its_cause(fields, cause):
    found = message(time=MARCH, **fields)
    assert found.content is None and cause in found.refusal
