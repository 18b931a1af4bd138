"""The text of every table and figure, as Grafana's own library makes it, against the commands' output.

To add a panel, write a function under `@case(dashboard, title)` that returns a view of the dashboard and
the text that the panel must show in it. `Display.text` says in what shape.
"""

from collections import Counter
from datetime import UTC, datetime
from unittest.mock import ANY

import httpx
import numpy as np
import pytest

from support.dashboards import DASHBOARDS, Viewer
from support.grafana_display import Number, moment
from support.replayed import (
    DAY_S,
    FARM,
    HAAPASAARI,
    HARMAJA,
    NOW,
    ROOMASSAARE,
    SPRING,
    STALE_GAUGE,
    iso,
    local,
    period,
    seconds,
)
from support.stores import T0
from tuuli.analytics.energy.covered import QUESTIONS
from tuuli.analytics.readings.origins import origins
from tuuli.store.tables.summaries import USEFUL_AT_WH

WEEK = NOW - 7 * DAY_S, NOW
LATELY = NOW - 400 * DAY_S, NOW
YEAR = local("2021-01-01"), local("2022-01-01")
WINTER = T0 + 31 * DAY_S, T0 + 90 * DAY_S
ENDS = {HARMAJA: YEAR[1], HAAPASAARI: SPRING[1], ROOMASSAARE: local("2024-03-01")}
WITH_TEXT = ("table", "stat", "bargauge", "geomap")
CASES = []


def case(dashboard, title):
    def register(function):
        CASES.append(pytest.param(dashboard, title, function, id=f"{dashboard}-{function.__name__}"))
        return function

    return register


class Rows(list):
    """Equals a table that has these rows in any order, with the columns in this order."""

    def __eq__(self, shown):
        same_columns = all(list(row) == list(self[0]) for row in shown)
        return len(shown) == len(self) > 0 and same_columns and all(row in shown for row in self)


def share(value):
    return Number(value, "share")


# Operations


@case("operations", "Warnings")
def every_sites_warnings(sites):
    found = [row for row in sites.report("export", "remarks") if row["warns"]]
    return sites.view("operations", *WEEK), Rows({"site": r["site"], "warning": r["text"]} for r in found)


def alert_details(change):
    return {name: change[name] or "–" for name in ("metric", "model", "horizon", "window")} | {
        "limit": Number(change["level"]),
        "value": Number(change["value"]),
        "mostly": change["cause"] or "–",
    }


@case("operations", "Firing alerts")
def firing_alerts_and_a_dash_for_an_unknown_cause(sites):
    firing = [row for row in sites.report("alerts") if not row["cleared"]]
    changes = {(row["site"], row["rule"], row["time"]): row for row in sites.report("export", "alerts")}
    expected = Rows(
        {"site": row["site"], "rule": row["rule"], "since": moment(row["fired"])}
        | alert_details(changes[row["site"], row["rule"], row["fired"]])
        for row in firing
    )
    assert {row["mostly"] for row in expected} > {"–"}
    return sites.view("operations", *WEEK), expected


@case("operations", "Alerts fired and cleared")
def every_rules_firings_with_their_terms(sites):
    changes = {(row["site"], row["rule"], row["time"]): row for row in sites.report("export", "alerts")}
    expected = Rows(
        {"site": row["site"], "rule": row["rule"], "at": moment(row[change]), "change": change}
        | alert_details(changes[row["site"], row["rule"], row[change]])
        for row in sites.report("alerts", "--site", "live")
        for change in ("fired", "cleared")
        if row[change]
    )
    assert {row["metric"] for row in expected} == {"rmse_pu", "mape_pct", "mpe_pct", "stopped_minutes"}
    return sites.view("operations", *LATELY), expected


@case("operations", "Firing alerts")
def no_alert(sites):
    return sites.view("operations", T0, T0 + DAY_S), "No alert is firing"


@case("operations", "Sites")
def newest_values_and_no_battery_at_a_farm(sites):
    def word(value, *words):
        return "–" if value is None else words[int(value)]

    alerts = sites.report("export", "alerts")
    advice = {
        row["site"]: row["go"] for row in sites.report("outlook", "--load", "dishwasher", "--to", iso(NOW))
    }
    expected = Rows()
    for site in sites.report("export", "sites"):
        id, at_home = site["site"], site["household"]
        lately = "--site", id, "--from", iso(ENDS.get(id, NOW) - 2 * DAY_S)
        step = sites.report("export", "balance", *lately)[-1]
        starts = [row for row in sites.report("export", "starts", *lately) if row["load"] == "dishwasher"]
        start = starts[-1] if at_home else {}
        firing = {row["rule"]: row["firing"] for row in alerts if row["site"] == id}
        expected.append(
            {
                "site": id,
                "name": site["name"],
                "alerts": str(sum(firing.values()) or "none") if firing else "–",
                "newest data": ANY,
                "power": Number(step["wind_w"], "W"),
                "hub wind": Number(step["hub_wind_ms"], "m/s"),
                "battery": Number(step["battery_wh"] if at_home else None, "Wh"),
                "last decided start": word(start.get("useful"), "failed", "useful"),
                "from the battery": word(start.get("covered"), "not covered", "covered"),
                "start now": word(advice.get(id) if seconds(step["time"]) == NOW else None, "wait", "go"),
            }
        )
    assert [row["site"] for row in expected if row["battery"].value is None] == [FARM]
    return sites.view("operations", *WEEK, load="dishwasher"), expected


@pytest.mark.parametrize(
    ("title", "column"), [("Firing alerts", "since"), ("Alerts fired and cleared", "at")]
)
def test_alerts_are_listed_newest_first(replayed, display, title, column):
    times = [row[column] for row in display.text(replayed.view("operations", T0, NOW), title)]
    assert times == sorted(times, reverse=True)
    assert times[0] > times[-1]


# Site


def remarks_of(dashboard):
    def remarks(sites):
        found = sites.report("export", "remarks", "--site", STALE_GAUGE)
        expected = Rows({"level": ("note", "warning")[r["warns"]], "remark": r["text"]} for r in found)
        assert {row["level"] for row in expected} == {"note", "warning"}
        return sites.view(dashboard, *WEEK, site=STALE_GAUGE), expected

    return remarks


for name in ("site", "outlook", "turbine"):
    case(name, "Remarks")(remarks_of(name))


@case("site", "Assumed settings")
def assumed_settings(sites):
    [site] = sites.report("export", "sites", "--site", HARMAJA)
    assert "hub_height_m" in site["assumed"]
    return sites.view("site", *YEAR, site=HARMAJA), [{"assumed": site["assumed"]}]


def energy_of(day):
    def energy(sites):
        [row] = [row for row in sites.report("export", "day_energy", "--site", "live") if row["day"] == day]
        columns = {"expected": "expected_wh", "P10": "p10_wh", "P90": "p90_wh"}
        return sites.view("site", *WEEK, site="live"), {
            key: Number(row[of], "Wh") for key, of in columns.items()
        }

    return energy


case("site", "Wind energy to come today")(energy_of("today"))
case("site", "Wind energy tomorrow")(energy_of("tomorrow"))


@case("site", "Wind energy tomorrow")
def no_energy_on_stale_data(sites):
    return sites.view("site", NOW - DAY_S, NOW + 3600, site="live"), "unknown"


@case("site", "Doubtful readings")
def doubtful_readings(sites):
    found = sites.report("export", "quality", "--site", "live")
    counts = Counter((row["quantity"], row["reason"]) for row in found)
    used = Counter((row["quantity"], row["reason"]) for row in found if row["used"])
    expected = Rows(
        {"quantity": kind[0], "reason": kind[1], "readings": str(count), "of which used": str(used[kind])}
        for kind, count in counts.items()
    )
    return sites.view("site", *LATELY, site="live"), expected


@case("site", "Doubtful readings")
def no_doubtful_reading(sites):
    return sites.view("site", *SPRING, site="live"), "None in this period"


@pytest.mark.parametrize("title", ["Battery", "Surplus", "Covered starts", "Useful starts"])
def test_a_farm_shows_no_battery_demand_or_starts(replayed, display, title):
    farm, home = (display.text(replayed.view("site", *WEEK, site=id), title) for id in (FARM, "live"))
    assert farm == "No data" != home


def test_each_steps_origin_is_the_one_that_the_page_gives(replayed, display):
    span = NOW - 366 * DAY_S, NOW - 360 * DAY_S
    steps = replayed.report("export", "balance", "--site", "live", *period(*span))
    lanes = display.text(replayed.view("site", *span, site="live"), "Measured or modelled")
    for lane, value in {"wind before scaling to the hub": "hub_wind_ms", "wind power": "wind_w"}.items():
        expected = [origins(step, False, ())[value] for step in steps]
        assert [text for text in lanes[lane] if text] == expected
        assert {"measured", "modelled"} <= set(expected)


def test_a_held_value_is_never_shown_as_measured(influxdb, display):
    measured = {"wind_w": 1, "metered": 1, "filled": 0, "weather_model": 0, "battery_measured": 1}
    held = measured | {"power_held": 1, "battery_held": 1, "battery_measured": 0}
    modelled = held | dict.fromkeys(("metered", "power_held", "battery_held"), 0)
    # Two steps an interval. `measured` lacks the flags that an earlier release did not write.
    steps = [measured, measured, held, held, held, modelled, None, None, modelled, modelled]
    lines = ["sites,site=roof household=1 0", "errors,site=roof,horizon=24h n=1 0"] + [
        f"balance,site=roof {','.join(f'{key}={value}' for key, value in flags.items())} {T0 + 600 * step}"
        for step, flags in enumerate(steps, 2)
        if flags
    ]
    influxdb.query("CREATE DATABASE tuuli")
    httpx.post(f"{influxdb.url}/write?db=tuuli&precision=s", content="\n".join(lines)).raise_for_status()
    lanes = display.text(Viewer(influxdb, "site", T0, T0 + 6600, "20m"), "Measured or modelled")
    assert lanes["wind power"] == lanes["battery"] == ["", "measured", "held", "mixed", "", "modelled"]


# Forecast errors


@case("errors", "Newest window")
def newest_window(sites):
    newest = {row["model"]: row for row in sites.report("export", "errors", "--site", "live", *period(*WEEK))}
    expected = Rows(
        {
            "model": model,
            "horizon": row["horizon"],
            "pairs": str(row["n"]),
            "RMSE": share(row["rmse_pu"]),
            "MAPE": Number(row["mape_pct"], "%"),
            "MPE": Number(row["mpe_pct"], "%"),
            "until": moment(row["time"]),
        }
        for model, row in newest.items()
    )
    return sites.view("errors", *WEEK, site="live"), expected


@case("errors", "Quantiles")
def quantiles(sites):
    [row] = sites.report("errors", "--site", "live", "--model", "learned", *period(*WEEK))
    scores = {
        "pinball loss": Number(row["pinball_pu"] * 6000, "W"),
        "below P10": share(row["below_p10_share"]),
        "inside P10 to P90": share(row["inside_share"]),
        "above P90": share(row["above_p90_share"]),
    }
    return sites.view("errors", *WEEK, site="live"), Rows([{"model": "learned", "horizon": "24h"} | scores])


@case("errors", "Which is better at the gate")
def verdicts_of_compare(sites):
    until = local("2021-04-05")
    options = "--site", HAAPASAARI, "--horizon", "day-ahead", *period(local("2021-01-05"), until)
    expected = Rows()
    for model, rival in (("fmi", "learned"), ("fmi", "persistence"), ("learned", "persistence")):
        [row] = sites.report("compare", model, rival, *options)
        expected.append(
            {"model": model, "rival": rival, "days": str(row["days"])}
            | {"RMSE": Number(row["mean_a"] ** 0.5, "W"), "RMSE of rival": Number(row["mean_b"] ** 0.5, "W")}
            | {"p": f"{row['p_value']:.3f}", "better": row["better"] or "–", "until": moment(iso(until))}
        )
    return sites.view("errors", until - 7 * DAY_S, until + 3600, site=HAAPASAARI), expected


def test_a_rule_and_its_limit_are_drawn_only_on_the_chart_of_its_metric_and_model(replayed, display):
    def drawn(title, **chosen):
        found = display.text(replayed.view("errors", *WEEK, "1h", site="live", **chosen), title)
        return {name: set(texts) for name, texts in found.items() if "alert" in name or "limit" in name}

    assert drawn("RMSE") == {"alert next-day": {"firing"}, "limit of next-day": {"1%"}}
    assert drawn("MAPE") == {"alert misses": ANY, "limit of misses": {"5%"}}
    assert drawn("RMSE", model=["persistence"]) == {}
    assert drawn("MPE") == {"alert bias": ANY, "limit of bias": {"20%"}, "lower limit of bias": {"-20%"}}


# Market


@case("market", "What the errors cost")
def costs(sites):
    delivered_wh = Counter()
    for row in sites.report("export", "costs", "--site", FARM, *period(*WEEK)):
        delivered_wh[row["model"], row["horizon"]] += 1e6 * row["delivered_mwh"]
    return sites.view("market", *WEEK, site=FARM), Rows(
        {"model": row["model"], "horizon": row["horizon"], "priced intervals": str(row["n_priced"])}
        | {"revenue": Number(row["revenue"]), "imbalance cost": Number(row["imbalance_cost"])}
        | {"delivered": Number(delivered_wh[row["model"], row["horizon"]], "Wh"), "currency": "EUR"}
        for row in sites.report("errors", "--site", FARM, *period(*WEEK))
        if row["n_priced"]
    )


@case("market", "What bids would have earned")
def bid_scores(sites):
    return sites.view("market", *WEEK, site=FARM), Rows(
        {"model": row["model"], "intervals": str(row["n"]), "from the bids": Number(row["revenue"])}
        | {"from the forecast": Number(row["forecast_revenue"])}
        | {"from a perfect forecast": Number(row["perfect_revenue"]), "currency": "EUR"}
        for row in sites.report("bid", "--score", "--site", FARM, *period(*WEEK))
        if row["n"]
    )


# Outlook


def outlook_at(sites, site, span, *options):
    command = "outlook", "--site", site, "--load", "dishwasher", *period(*span), *options
    return sites.view("outlook", *span, site=site, load="dishwasher"), sites.report(*command)


def start_now(sites, site, span):
    view, [now] = outlook_at(sites, site, span)
    return view, {
        "advice": "go" if now["go"] else "wait",
        "question": QUESTIONS[now["question"]],
        "probability": share(now["probability"]),
    }


def wait(start, since):
    return "now" if seconds(start) == since else Number(seconds(start) - since, "s")


@case("outlook", "Start now?")
def start_now_on_wind_alone(sites):
    return start_now(sites, HAAPASAARI, WINTER)


@case("outlook", "Start now?")
def start_now_from_the_battery(sites):
    return start_now(sites, "live", WEEK)


@case("outlook", "Start now?")
def no_advice_on_stale_data(sites):
    return sites.view("outlook", NOW - DAY_S, NOW + 3600, site="live"), "unknown"


@case("outlook", "Start now?")
def withheld_advice(sites):
    view, [now] = outlook_at(sites, STALE_GAUGE, WEEK)
    assert now["unknown_because"]
    return view, {"question": QUESTIONS["covered"], "probability": "unknown"}


def no_start_while_advice_is_withheld(sites):
    return sites.view("outlook", *WEEK, site=STALE_GAUGE), "unknown"


case("outlook", "Next good start")(no_start_while_advice_is_withheld)
case("outlook", "Best start within a day")(no_start_while_advice_is_withheld)


def next_good_start(sites, site, span):
    view, [now] = outlook_at(sites, site, span)
    return view, {
        "looked ahead": Number(seconds(now["forecast_until"]) - span[1], "s"),
        "wait": wait(now["next_start"], span[1]) if now["next_start"] else "none in reach",
        "probability": share(now["next_probability"]),
    }


@case("outlook", "Next good start")
def next_start_from_the_battery(sites):
    return next_good_start(sites, "live", WEEK)


@case("outlook", "Next good start")
def next_start_on_wind_alone(sites):
    return next_good_start(sites, HAAPASAARI, WINTER)


@case("outlook", "Best start within a day")
def best_start(sites):
    [best] = sites.report("plan", "--site", "live", "--to", iso(NOW))
    return sites.view("outlook", *WEEK, site="live"), {
        "wait": wait(best["start"], NOW),
        "probability": share(best["probability"]),
        "saves": Number(best["shortfall_now_wh"] - best["shortfall_wh"], "Wh"),
    }


@case("outlook", "Brier score")
def brier_score(sites):
    view, [score] = outlook_at(sites, HAAPASAARI, WINTER, "--score")
    return view, {"outlook": Number(score["brier"]), "the wind holds": Number(score["naive_brier"])}


@case("outlook", "Track record")
def track_record(sites):
    view, [score] = outlook_at(sites, HAAPASAARI, WINTER, "--score")
    return view, {
        "skill": share(score["skill"]),
        "advised starts that failed": share(score["failed_share"]),
        "good starts kept": share(score["kept_share"]),
    }


@case("outlook", "Calibration")
def calibration(sites):
    view, tenths = outlook_at(sites, HAAPASAARI, WINTER, "--calibration")
    return view, [
        {
            "probability from": Number(row["tenth"]),
            "starts": str(row["n"]),
            "promised": share(row["promised"]),
            "good": share(row["outcome"]),
        }
        for row in tenths
    ]


# Turbine


def month_name(month):
    return f"{datetime(2021, month, 1, tzinfo=UTC):%b}"


@case("turbine", "Availability and losses")
def availability_and_losses(sites):
    # The meter is silent on the third day.
    span = NOW - 365 * DAY_S, NOW - 345 * DAY_S
    [total] = sites.report("turbine", "--site", "live", *period(*span))
    assert total["coverage"] < 0.96
    return sites.view("turbine", *span, site="live"), {
        "coverage": share(total["coverage"]),
        "availability": share(total["availability"]),
        "energy lost": share(total["lost_kwh"] / total["expected_kwh"]),
    }


@case("turbine", "Losses by month")
def losses_by_month(sites):
    span = NOW - 300 * DAY_S, NOW
    months = sites.report("turbine", "--site", "live", "--by", "month", *period(*span))
    return sites.view("turbine", *span, site="live"), {
        month_name(int(row["month"][5:])): share(row["lost_kwh"] / row["expected_kwh"])
        for row in months
        if row["expected_kwh"]
    }


# Atlas


def atlas(sites, *options):
    found = sites.report("atlas", "--load", "dishwasher", *period(*YEAR), *options)
    return sites.view("atlas", *YEAR, load="dishwasher"), found


def pooled(sites, key, label, *options):
    view, found = atlas(sites, *options)
    useful, decided = Counter(), Counter()
    for row in found:
        useful[label(row[key])] += row["useful"]
        decided[label(row[key])] += row["decided"]
    return view, {name: share(useful[name] / count) for name, count in decided.items()}


@case("atlas", "Useful fraction over the sites")
def spread_of_fractions(sites):
    view, found = atlas(sites)
    fractions = [row["fraction"] for row in found]
    spread = {"lowest": min(fractions), "mean": np.mean(fractions), "highest": max(fractions)}
    return view, {label: share(value) for label, value in spread.items()}


@case("atlas", "Sites")
def sites_best_first(sites):
    view, found = atlas(sites)
    return view, [
        {"site": row["site"], "fraction": share(row["fraction"])}
        | {count: str(row[count]) for count in ("useful", "decided")}
        for row in sorted(found, key=lambda row: -row["fraction"])
    ]


@case("atlas", "Map")
def dots(sites):
    view, found = atlas(sites)
    places = {row["site"]: row for row in sites.report("export", "sites")}
    return view, Rows(
        {"site": row["site"], "name": places[row["site"]]["name"]}
        | {axis: Number(places[row["site"]][axis]) for axis in ("latitude", "longitude")}
        | {"fraction": share(row["fraction"])}
        for row in found
    )


@case("atlas", "By battery size")
def by_battery_size(sites):
    sizes = ",".join(map(str, USEFUL_AT_WH))
    return pooled(sites, "capacity_wh", "{:.0f} Wh".format, "--capacity-wh", sizes)


@case("atlas", "By month")
def by_month(sites):
    return pooled(sites, "month", month_name, "--by", "month")


@case("atlas", "By hour, with each site's own battery")
def by_hour(sites):
    return pooled(sites, "hour", "{:02}".format, "--by", "hour")


# All dashboards


@pytest.mark.parametrize(("dashboard", "title", "function"), CASES)
def test_a_panel_says_what_the_command_says(replayed, display, dashboard, title, function):
    view, expected = function(replayed)
    assert view.dashboard is DASHBOARDS[dashboard]
    assert expected
    assert expected == display.text(view, title)


def test_every_panel_that_shows_text_has_a_case():
    with_text = {
        (name, panel["title"])
        for name, dashboard in DASHBOARDS.items()
        for panel in dashboard["panels"]
        # test_farm_dashboard.py checks every panel of that dashboard.
        if panel["type"] in WITH_TEXT and name != "farm"
    }
    assert {one.values[:2] for one in CASES} == with_text


@pytest.mark.parametrize("dashboard", ["site", "errors", "outlook", "turbine"])
def test_each_chart_names_its_series_apart_and_gives_every_value_a_unit_or_a_word(
    replayed, display, dashboard
):
    view = replayed.view(dashboard, NOW - 15 * DAY_S, NOW, "1h", site="live")
    for title in (title for title, panel in view.panels.items() if panel["type"] not in WITH_TEXT):
        texts = {text for values in display.text(view, title).values() for text in values} - {""}
        assert texts, title
        assert [text for text in texts if text[-1].isdigit()] == [], title


@pytest.mark.parametrize("title", ["Power ahead", "Battery ahead"])
def test_a_panel_ahead_has_values_in_the_range_that_grafana_gives_it(replayed, display, title):
    first_s, last_s = display.answer(replayed.view("site", *WEEK, site="live"), title)["range"]
    assert (first_s, last_s) == pytest.approx((0, 2 * DAY_S + 60), abs=5)
    view = replayed.view("site", NOW + first_s, NOW + last_s, site="live")
    assert display.text(view, title).keys() == {"expected", "P10", "P90"}


def test_a_number_equals_only_its_own_digits_and_unit():
    assert Number(1234, "W") == "1.23 kW"
    assert not any(Number(1234, "W") == text for text in ("1.24 kW", "1.23 W", "1.23 kWh", "1234", "–"))
    assert share(None) == "–" != share(0)
