"""The `day-ahead` horizon, held against code that follows its wording one interval at a time."""

from datetime import datetime, time, timedelta
from statistics import fmean
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pydantic import ValidationError

from support.memory_database import MemoryDatabase
from support.stores import settings_of
from tuuli.ingest.batches import Forecasts, Observations
from tuuli.store.series import BEGINNING
from tuuli.store.tables import ALERTS, ERRORS
from tuuli.stream.engine.engine import Engine

SPRING, AUTUMN = "2025-03-28T00:00Z", "2024-10-25T00:00Z"
"""Each lies two days before the clocks change in Europe."""
MARKET = """
    timezone = "America/Denver"
    [markets.be]
    timezone = "{zone}"
    gate = "{gate}"
    [defaults]
    market = "be"
    rated_kw = 1
    checks = false
"""


def five_days(first, minutes):
    """Return metered power, and a run at every whole hour that reaches 60 hours ahead."""
    random, start = np.random.default_rng(1), int(datetime.fromisoformat(first).timestamp())
    ends = start + 60 * minutes * np.arange(1, 5 * 1440 // minutes + 1)
    issued, end = (one.ravel() for one in np.meshgrid(start + 3600 * np.arange(120), ends))
    issued, end = (one[(issued < end) & (end <= issued + 60 * 3600)] for one in (issued, end))
    return (
        Observations("farm", ends, {"power_w": random.uniform(0, 1000, len(ends))}, minutes),
        Forecasts("farm", "vendor", end, "power_w", random.uniform(0, 1000, len(end)), issued, minutes),
    )


def site_after(settings, *groups):
    engine = Engine(settings_of(settings), MemoryDatabase())
    for group in groups:
        engine.apply(*group)
    return engine.sites["farm"]


def scored(site, model):
    rows = site.series(ERRORS, model, "day-ahead", "24h").read(BEGINNING)
    return dict(zip(rows["time"].tolist(), rows["forecast_w"].tolist(), strict=True))


def gate_for(start, zone, gate):
    day = datetime.fromtimestamp(start, ZoneInfo(zone)).date()
    return datetime.combine(day - timedelta(days=1), time.fromisoformat(gate), ZoneInfo(zone)).timestamp()


@pytest.mark.parametrize(
    ("first", "minutes", "zone", "gate"),
    [
        (SPRING, 15, "Europe/Brussels", "12:00"),
        (AUTUMN, 15, "Europe/Brussels", "12:00"),
        (SPRING, 30, "Europe/London", "09:20"),
        (AUTUMN, 30, "Europe/London", "09:20"),
        (SPRING, 60, "Asia/Kolkata", "10:00"),
    ],
)
def test_each_interval_meets_the_last_run_and_the_last_hour_before_its_gate(first, minutes, zone, gate):
    power, runs = five_days(first, minutes)
    site, step_s = site_after(MARKET.format(zone=zone, gate=gate), (power, runs)), 60 * minutes
    actual_w = dict(zip(power.time.tolist(), power.values["power_w"].tolist(), strict=True))
    vendor_w, persistence_w = {}, {}
    for end in actual_w:
        closes = gate_for(end - step_s, zone, gate)
        if len(rows := np.flatnonzero((runs.time == end) & (runs.issued <= closes))):
            vendor_w[end] = runs.values[rows[runs.issued[rows].argmax()]]
        if hour := [value for at, value in actual_w.items() if closes - 3600 < at <= closes]:
            persistence_w[end] = fmean(hour)
    assert len(vendor_w) > 3 * 1440 // minutes
    assert scored(site, "vendor") == vendor_w
    assert scored(site, "persistence") == pytest.approx(persistence_w)


@pytest.mark.parametrize(("first", "hours"), [(SPRING, 23), (AUTUMN, 25)])
def test_one_gate_sells_the_whole_of_a_short_or_long_day(first, hours):
    site = site_after(MARKET.format(zone="Europe/Brussels", gate="12:00"), five_days(first, 15))
    _, counts = np.unique(list(scored(site, "persistence").values()), return_counts=True)
    assert counts.tolist().count(4 * hours) == 1


def test_with_no_market_the_gate_is_at_noon_in_the_zone_of_the_settings():
    settings = 'timezone = "Europe/Helsinki"\n[defaults]\nhorizons = ["day-ahead"]\nchecks = false'
    batches = five_days(SPRING, 30)
    with_market = site_after(MARKET.format(zone="Europe/Helsinki", gate="12:00"), batches)
    assert scored(site_after(settings, batches), "vendor") == scored(with_market, "vendor") != {}


@pytest.mark.parametrize("model", ["vendor", "persistence"])
def test_nothing_after_the_gate_changes_what_was_sold_at_it(model):
    settings = MARKET.format(zone="Europe/Brussels", gate="12:00")
    power, runs = five_days(SPRING, 15)
    closes, day_ends = (datetime.fromisoformat(at).timestamp() for at in ("2025-03-29T11Z", "2025-03-30T22Z"))
    other_power_w = np.where(power.time > closes, 7.0, power.values["power_w"])
    other_runs_w = np.where(runs.issued > closes, 7.0, runs.values)
    later = (
        Observations("farm", power.time, {"power_w": other_power_w}, 15),
        Forecasts("farm", "vendor", runs.time, "power_w", other_runs_w, runs.issued, 15),
    )
    before = scored(site_after(settings, (power, runs)), model)
    after = scored(site_after(settings, (power, runs), later), model)
    assert [end for end in before if before[end] != after[end]] == [end for end in before if end > day_ends]


def test_a_rule_watches_the_rolling_error_at_the_gate():
    rule = (
        '[[alerts]]\nname = "off"\nmetric = "rmse_pu"\nmodel = "vendor"\nhorizon = "day-ahead"\nabove = 0.2'
    )
    site = site_after(MARKET.format(zone="Europe/Brussels", gate="12:00") + rule, five_days(SPRING, 15))
    fired = site.series(ALERTS, "off").read(BEGINNING)
    # The first day that has a gate begins at 23:00 UTC, and half of a window must be scored.
    assert fired["time"].tolist() == [datetime.fromisoformat("2025-03-29T11:00Z").timestamp()]
    assert fired["horizon"].tolist() == ["day-ahead"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[markets.be]\n[sites.a]\nmarket = 'bee'", r"sites.a.market: .* no \[markets.bee\].*'be'"),
        ("[markets.be]\ngate = 12", "a time of day"),
        ("[markets.be]\ngate = '24:00'", "a time of day"),
        ("[markets.be]\ncurrency = '€'", "three letters"),
        ("[markets.be]\nfeeds = ['entsoe']", "needs the market's entsoe_area"),
        ("[markets.be]\nfeeds = ['elexom']", "did you mean 'elexon'"),
        ("[markets.be]\n[markets.BE]", "two markets have the id 'be'"),
        ("[defaults]\nhorizons = ['dayahead']", "or day-ahead"),
    ],
)
def test_a_wrong_market_is_refused(text, message):
    with pytest.raises(ValidationError, match=message):
        settings_of(text)
