"""The start outlook, the next good start and the learned forecast, through the engine."""

from dataclasses import replace

import numpy as np
import pytest

from support.data import shared
from support.stores import T0, assert_same, contents, fill, from_file, settings_of, wind
from tuuli.ingest.batches import Forecasts, Observations
from tuuli.ingest.generated import generate
from tuuli.store.database import Database
from tuuli.store.series import BEGINNING, MemoryStore
from tuuli.store.tables import ERRORS, OUTLOOK, STARTS
from tuuli.store.tables.advice import NEXT_STARTS, OUTLOOK_SCORES
from tuuli.store.tables.forecasting import BELIEFS, LEARNED_POWER
from tuuli.stream.engine.advice.present import advice_at
from tuuli.stream.engine.changes import Changes
from tuuli.stream.engine.engine import Engine, Transaction
from tuuli.stream.engine.inputs.merge import merge
from tuuli.stream.engine.pipeline import recompute
from tuuli.stream.engine.settings.resolve import SiteConfigs
from tuuli.stream.engine.site import Site
from tuuli.stream.engine.stage import finished

HOUR, DAY = 3600, 86400
LEARN = "[defaults]\nlearn = true\nchecks = false\n"


def site_with(*batches, settings=""):
    """A site in memory that has taken these batches one by one."""
    loaded = settings_of(LEARN + settings)
    site = Site("roof", MemoryStore(), loaded, SiteConfigs(loaded)["roof"])
    for batch in batches:
        merge(site, batch)
        recompute(site)
        site.changes = Changes()
    return site


def rows(site, table, *tags):
    return site.series(table, *tags).read(BEGINNING)


def everything(site):
    return {
        (s.table.name, *s.tags): found for s in site.all_series() if len((found := s.read(BEGINNING))["time"])
    }


def weather(days, step_minutes=10, quantity="wind_speed_ms"):
    """Observations with gaps short and long, and a forecast every six hours from the second day on."""
    made = generate("roof", T0, T0 + (days + 2) * DAY, mean_ms=4)
    time = T0 + 60 * step_minutes * np.arange(1, days * 1440 // step_minutes + 1)
    values = np.interp(time, made.time, made.values["wind_speed_ms"])
    keep = (np.random.default_rng(1).random(len(time)) > 0.05) & (np.abs(time - T0 - 1.6 * DAY) > 4 * HOUR)
    values = 100 * values**3 if quantity == "power_w" else values
    observations = Observations("roof", time[keep], {quantity: values[keep]}, step_minutes)
    return observations, made.forecasts(np.arange(T0 + DAY + 1234, T0 + days * DAY, 6 * HOUR))


def skill(site, model, horizon, after):
    pairs = rows(site, ERRORS, model, horizon, "24h")
    late = (pairs["time"] > after) & ~np.isnan(pairs["reference_w"])
    own, naive = (
        np.linalg.norm((pairs["actual_w"] - pairs[key])[late]) for key in ("forecast_w", "reference_w")
    )
    return 1 - own / naive


def brier(site, load):
    made, starts = rows(site, OUTLOOK, load), rows(site, STARTS, load)
    _, asked, decided = np.intersect1d(made["time"] + site.step_s, starts["time"], return_indices=True)
    return np.mean((made["probability"][asked] - starts["useful"][decided]) ** 2)


def hourly_forecast(issued, values, quantity="wind_speed_ms"):
    time = (issued // HOUR + 1 + np.arange(len(values))) * HOUR
    issues, instant = np.full(len(time), issued), quantity == "wind_speed_ms"
    return Forecasts("roof", "model", time, quantity, np.array(values, float), issues, 60, instant)


KINDS = [
    (10, "wind_speed_ms"),
    (10, "power_w"),
    (25, "wind_speed_ms"),
    (60, "power_w"),
    (180, "wind_speed_ms"),
]
ODD_HORIZONS = 'horizons = ["30m", "1h", "24h"]'


@pytest.mark.parametrize(("step_minutes", "quantity"), KINDS)
def test_cutting_off_the_future_changes_nothing_earlier(step_minutes, quantity):
    observations, forecasts = weather(6, step_minutes, quantity)
    whole = site_with(observations, forecasts, settings=ODD_HORIZONS)
    before_gaps = observations.time[:-1][np.diff(observations.time) > 60 * step_minutes]
    for cut in (*before_gaps[-4:], *(before_gaps[-3:] + 60 * step_minutes), *observations.time[[3, 20, -9]]):
        past = site_with(
            observations.rows(np.flatnonzero(observations.time <= cut)),
            forecasts.rows(np.flatnonzero(forecasts.issued <= cut)),
            settings=ODD_HORIZONS,
        )
        subjects = [(table, load, 0) for table in (OUTLOOK, NEXT_STARTS) for load in ("dishwasher", "house")]
        for table, tag, ahead_s in (*subjects, (LEARNED_POWER, "1h", HOUR), (LEARNED_POWER, "24h", DAY)):
            then, now = rows(past, table, tag), rows(whole, table, tag)
            # A step that no sample has closed yet has no outlook.
            until = (cut if step_minutes != 25 else past.newest_step) + ahead_s
            for name in then:
                np.testing.assert_array_equal(
                    then[name][then["time"] <= until], now[name][now["time"] <= until]
                )
    assert len(rows(past, NEXT_STARTS, "house")["time"]) > 10


@pytest.mark.parametrize(("step_minutes", "quantity"), KINDS)
def test_live_and_replay_agree_to_the_bit(step_minutes, quantity):
    observations, forecasts = weather(3, step_minutes, quantity)
    arrivals = [(time, observations.rows(slice(i, i + 1))) for i, time in enumerate(observations.time)]
    arrivals += [
        (at + HOUR, forecasts.rows(np.flatnonzero(forecasts.issued == at))) for at in set(forecasts.issued)
    ]
    live = site_with(
        *(batch for _, batch in sorted(arrivals, key=lambda pair: pair[0])), settings=ODD_HORIZONS
    )
    replayed = everything(site_with(forecasts, observations, settings=ODD_HORIZONS))
    assert {name for name, *_ in replayed} >= {
        "outlook",
        "next_starts",
        "outlook_scores",
        "learned_power",
        "beliefs",
    }
    np.testing.assert_equal(everything(live), replayed)


def test_late_data_corrections_and_restarts_change_nothing(tmp_path):
    quantity = "power_w"  # a metered site looks the furthest back
    observations, forecasts = weather(32, quantity=quantity)
    random = np.random.default_rng(3)
    pieces = [observations.rows(index) for index in np.array_split(np.arange(len(observations.time)), 7)]
    pieces += [forecasts.rows(index) for index in np.array_split(np.arange(len(forecasts.time)), 3)]
    right = observations.rows(slice(3000, 3010))
    wrong = replace(right, values={quantity: right.values[quantity] + 3})
    shuffled = [pieces[i] for i in random.permutation(len(pieces))]
    for groups in (shuffled[:5], [*shuffled[5:], wrong], [right]):
        fill(tmp_path / "untidy", *groups, settings=LEARN)
    tidy = fill(tmp_path / "tidy", [observations, forecasts], settings=LEARN)
    assert_same(contents(tmp_path / "untidy"), contents(tidy))


def test_an_observation_in_order_reads_nothing_from_disk(tmp_path, monkeypatch):
    observations, forecasts = weather(20)
    with Database(tmp_path / "store") as store:
        engine = Engine(settings_of(LEARN), store)
        transaction = Transaction(engine)
        engine.apply(observations.rows(slice(-200)), forecasts)
        engine.apply(observations.rows(slice(-200, -160)))
        monkeypatch.setattr(
            store, "rows_between", lambda series, *_: pytest.fail(f"read {series.table.name}")
        )
        for row in range(-160, -10):
            transaction.accept(observations.rows(slice(row, row + 1)))
            [site] = finished(transaction.recompute())
            if row % 50 == 0:
                transaction.commit()
        assert site.series(OUTLOOK, "house").newest == observations.time[-11]


def test_checkpoints_thin_out_with_age():
    site = site_with(wind(np.full(144 * 140, 5.0)))
    assert len(rows(site, BELIEFS, "load/house")["time"]) <= 11 + 9


def test_only_measured_steps_have_an_outlook():
    site = site_with(wind([6, np.nan, np.nan, 6, 6]))
    assert rows(site, OUTLOOK, "dishwasher")["time"].tolist() == [T0 + 600, T0 + 2400, T0 + 3000]


def test_the_first_observation_gets_an_answer_from_the_prior():
    calm, marginal, fresh, storm = (
        advice_at(site_with(wind([speed])), T0 + 600)["dishwasher"] for speed in (0.5, 2.3, 8, 25)
    )
    assert calm["probability"] < 0.05 < marginal["probability"] < 0.6 and storm["probability"] < 0.05
    assert [answer["go"] for answer in (calm, marginal, fresh, storm)] == [False, False, True, False]
    assert (calm["next_start"], fresh["next_start"]) == (None, "2021-01-01T00:10:00Z")


def test_go_follows_the_users_confidence():
    made = rows(site_with(weather(5)[0], settings="confidence = 0.6"), OUTLOOK, "dishwasher")
    assert ((made["probability"] >= 0.6) & (made["probability"] < 0.9)).any()
    np.testing.assert_array_equal(made["go"], made["probability"] >= 0.6)


@pytest.mark.parametrize(
    ("quantity", "value", "settings", "useful"),
    [
        ("wind_speed_ms", 8, "", True),
        ("wind_speed_ms", 2.2, "", True),
        ("wind_speed_ms", 0, "", False),
        ("wind_speed_ms", 12, "rated_kw = 0.5", False),
        ("power_w", 0, "", False),
        ("power_w", -20, "", False),
        ("power_w", 3e9, "", True),
    ],
)
def test_a_constant_reading_is_learned_without_becoming_certain(quantity, value, settings, useful):
    site = site_with(wind(np.full(144 * 30, value), quantity=quantity), settings=settings)
    probability = rows(site, OUTLOOK, "dishwasher")["probability"]
    assert ((probability > 0) & (probability < 1)).all()
    assert probability[-1] == pytest.approx(float(useful), abs=0.02)
    pairs = rows(site, ERRORS, "learned", "6h", "24h")
    assert pairs["forecast_w"][-1] == pytest.approx(
        max(pairs["actual_w"][-1], 0), abs=(site.rated_w or abs(value) + 1) / 100
    )


def test_a_sensor_that_gives_nothing_possible_has_no_outlook():
    site = site_with(wind([-999, 99, np.nan]), hourly_forecast(T0, [9] * 48))
    assert advice_at(site, T0 + 600) == {}


def test_the_next_good_start_is_when_the_forecast_wind_has_come():
    now = T0 + 6 * HOUR
    site = site_with(wind([0.5] * 36), hourly_forecast(now, [0.5] * 4 + [9] * 8))
    answer = advice_at(site, now)
    assert answer["dishwasher"]["go"] is False
    assert "2021-01-01T11:00:00Z" <= answer["dishwasher"]["next_start"] <= "2021-01-01T16:00:00Z"
    assert answer["dishwasher"]["next_probability"] >= 0.9
    assert answer["dishwasher"]["forecast_until"] == "2021-01-01T16:00:00Z"
    assert answer["house"]["next_start"] is answer["house"]["forecast_until"] is None


def test_a_calm_forecast_gives_plainly_no_next_start():
    answer = advice_at(site_with(wind([0.5] * 6), hourly_forecast(T0, [1] * 48)), T0 + HOUR)["house"]
    assert (answer["next_start"], answer["forecast_until"]) == (None, "2021-01-02T00:00:00Z")


@pytest.mark.parametrize(("quantity", "low", "high"), [("wind_speed_ms", 0.5, 9), ("power_w", 0, 1e6)])
def test_a_forecast_lull_counts_from_its_issue_time(quantity, low, high):
    def probability(*forecasts):
        return rows(site_with(wind([9] * 12), *forecasts), OUTLOOK, "house")["probability"]

    lull = hourly_forecast(T0 + HOUR, [high] * 6 + [low] * 30, quantity)
    alone, warned = probability(), probability(lull)
    np.testing.assert_array_equal(warned[:5], alone[:5])
    assert (warned[5:] < 0.1).all() and (alone > 0.3).all()
    np.testing.assert_array_equal(probability(replace(lull, issued=None)), alone)


def test_a_biased_forecast_is_corrected_and_beats_history_alone():
    observations, forecasts = weather(90)
    alone, informed = (
        site_with(observations),
        site_with(observations, replace(forecasts, values=1.4 * forecasts.values)),
    )
    after = T0 + 30 * DAY
    for horizon in ("6h", "24h"):
        learned = skill(informed, "learned", horizon, after)
        assert (
            learned
            > max(skill(informed, "weather", horizon, after), skill(alone, "learned", horizon, after)) + 0.15
        )
    pairs = rows(informed, ERRORS, "learned", "24h", "24h")
    assert (
        abs(np.mean((pairs["actual_w"] - pairs["forecast_w"])[pairs["time"] > after]))
        < 0.02 * informed.rated_w
    )
    assert brier(informed, "house") < 0.8 * brier(alone, "house")


def test_one_wild_meter_reading_does_not_spoil_the_forecasts_for_good():
    observations, _ = weather(60, quantity="power_w")
    clean = skill(site_with(observations), "learned", "6h", T0 + 30 * DAY)
    glitch = Observations("roof", observations.time[[1000]], {"power_w": np.array([1e12])})
    assert skill(site_with(observations, glitch), "learned", "6h", T0 + 30 * DAY) > max(clean - 0.05, 0)


def test_it_beats_the_naive_rules_on_a_real_year():
    [batch] = (
        b for b in from_file(shared("data/fmi-2021/Helsinki_Kumpula.csv.gz")) if isinstance(b, Observations)
    )
    site = site_with(batch)
    scores = [
        series.read(BEGINNING) for series in site.all_series(OUTLOOK_SCORES) if series.tags[1] == "dishwasher"
    ]
    squared, naive = (sum(day[key].sum() for day in scores) for key in ("squared_error", "naive_wrong"))
    assert squared < 0.76 * naive
    assert min(skill(site, "learned", horizon, T0) for horizon in ("1h", "6h", "24h")) > 0.1


def test_turning_learning_off_removes_its_results(tmp_path):
    observations, forecasts = weather(3)
    fill(tmp_path / "once", [observations, forecasts], settings=LEARN)
    assert_same(
        contents(fill(tmp_path / "once")), contents(fill(tmp_path / "never", [observations, forecasts]))
    )


def test_no_outlook_is_made_from_an_hourly_mean_before_its_hour_has_ended():
    hourly = Observations("roof", T0 + HOUR * np.arange(1, 4), {"wind_speed_ms": np.array([9.0, 1, 9])}, 60)
    made = rows(site_with(hourly, wind([9, 9], first_step=19)), OUTLOOK, "dishwasher")
    assert ((made["time"] - T0) // 600).tolist() == [6, 12, 18, 19, 20]
