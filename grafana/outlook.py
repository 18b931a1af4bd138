"""Outlook: whether to start now, and how such answers have turned out."""

from collections.abc import Iterable, Mapping

from grafana_foundation_sdk.models import units
from grafana_foundation_sdk.models.dashboard import Dashboard

from ..analytics.energy.covered import QUESTIONS
from ..store.schema import Table
from ..store.tables import OUTLOOK, STARTS
from ..store.tables.advice import NEXT_STARTS, OUTLOOK_SCORES, PLANS
from .frame import hidden, one_of, view
from .panels import BLUE, GREY, ORANGE, PURPLE, chart, figures, look, organized, table, worded
from .queries import FRESH, INTERVAL, PERIOD, InfluxTarget, over, ratio, select
from .remarks import remarks

ADVICE = worded(("wait", ORANGE), ("go", BLUE))

_QUESTIONS = worded(*((QUESTIONS[advice], "text") for advice in ("useful", "covered")))
_CHOSEN = ("site", "load")


def _newest(
    columns: Mapping[str, str],
    chosen: Iterable[str] = _CHOSEN,
    by: Iterable[str] = (),
    of: Table = OUTLOOK,
    only_if: Iterable[str] = (),
) -> str:
    """Return a query of the fresh rows."""
    return select(of, columns, when=" AND ".join([FRESH, *only_if]), chosen=chosen, by=by)


def newest_advice(label: str, chosen: Iterable[str] = _CHOSEN, by: Iterable[str] = ()) -> str:
    """Return a query for the newest advice. It has no row where the advice is withheld."""
    newest = _newest({"go": "last(go)", "probability": "probability"}, chosen, by)
    return over(newest, {label: '"go"'}, where='"probability" >= 0', by=[f'"{tag}"' for tag in by])


def outlook() -> Dashboard:
    now = figures(
        "Start now?",
        "The advice, the chance of a good start now, and what counts as one; unknown without fresh data.",
        units.PercentUnit,
        InfluxTarget(newest_advice("advice")),
        # last(probability) would pass over a newest row whose probability is unknown.
        InfluxTarget(_newest({"question": "last(asks_covered)", "probability": "probability"})),
    ).decimals(1)
    now.override_by_name("advice", look(mappings=ADVICE)).override_by_name(
        "question", look(mappings=_QUESTIONS)
    )
    planned = {
        "wait": "last(wait_s)",
        "probability": "probability",
        "saves": "shortfall_now_wh - shortfall_wh",
    }
    best = (
        figures(
            "Best start within a day",
            "How long after the newest step a start adds least import or unserved energy, and its saving.",
            units.Seconds,
            InfluxTarget(_newest(planned, of=PLANS)),
        )
        .override_by_name("wait", look(mappings=worded(("now", BLUE))))
        .override_by_name("probability", look(unit=units.PercentUnit, decimals=1))
        .override_by_name("saves", look(unit=units.WattHour))
    )
    ahead = {"looked ahead": "last(reach_s)", "wait": "wait_s", "probability": "probability"}
    # For covered starts, `next_starts` is renewed only once an hour, and `plans` at every step.
    covered_ahead = {
        "looked ahead": "last(next_reach_s)",
        "wait": "next_wait_s",
        "probability": "next_probability",
    }
    asks_covered = hidden("covered", select(OUTLOOK, {"covered": "last(asks_covered)"}, chosen=_CHOSEN))
    later = (
        figures(
            "Next good start",
            "How long after the newest step the forecast next promises a good start, if within its reach.",
            units.Seconds,
            InfluxTarget(_newest(ahead, of=NEXT_STARTS, only_if=["'$covered' != '1'"])),
            InfluxTarget(_newest(covered_ahead, of=PLANS, only_if=["'$covered' = '1'"])),
        )
        .override_by_name("wait", look(noValue="none in reach", mappings=worded(("now", BLUE))))
        .override_by_name("probability", look(unit=units.PercentUnit, decimals=1, noValue="–"))
    )

    def means(source: Table, columns: Mapping[str, str]) -> InfluxTarget:
        return InfluxTarget(select(source, columns, when=PERIOD, chosen=_CHOSEN, by=[INTERVAL]))

    history = (
        chart(
            "Probability and outcome",
            "The probability given beforehand, over the shares of starts that were useful and covered.",
            units.PercentUnit,
            means(OUTLOOK, {"probability": "mean(probability)"}),
            means(STARTS, {"useful": "mean(useful)", "covered": "mean(covered)"}),
        )
        .max(1)
        .override_by_name("probability", look(BLUE, {"lineWidth": 2}))
        .override_by_name("useful", look(GREY, {"fillOpacity": 25, "lineInterpolation": "stepBefore"}))
        .override_by_name("covered", look(PURPLE, {"lineInterpolation": "stepBefore"}))
    )

    brier = {"outlook": ("squared_error", "n"), "the wind holds": ("naive_wrong", "n")}
    scores = figures(
        "Brier score",
        "The mean squared error of the probability, and of assuming that the wind holds; lower is better.",
        units.Number,
        *(_ratio(label, f'"{top}" / "{bottom}"', bottom) for label, (top, bottom) in brier.items()),
    ).decimals(4)
    record = figures(
        "Track record",
        "Over finished UTC days: the gain in Brier score, and what following the advice would have given.",
        units.PercentUnit,
        _ratio("skill", '1 - "squared_error" / "naive_wrong"', "naive_wrong"),
        _ratio("advised starts that failed", '"failed" / "advised"', "advised"),
        _ratio("good starts kept", '("advised" - "failed") / "useful"', "useful"),
    ).decimals(1)
    tenths = {"starts": "sum(n)", "promised": "sum(promised) / sum(n)", "good": "sum(useful) / sum(n)"}
    calibration = (
        table(
            "Calibration",
            "For each tenth of probability, the mean that was promised and the share that turned out good.",
            select(OUTLOOK_SCORES, tenths, when=PERIOD, chosen=_CHOSEN, by=["tenth"]),
        )
        .height(12)
        .with_transformation(organized("Time", tenth="probability from"))
        .override_by_regexp("promised|good", look(unit=units.PercentUnit, decimals=1))
    )
    return view(
        "outlook",
        "Outlook",
        "Whether to start a load now, and the track record of that answer, at sites with learn = true.",
        "now-7d",
        [one_of(OUTLOOK, "site"), one_of(OUTLOOK, "load", ["site"]), asks_covered],
        [
            remarks(),
            now.span(24),
            later.span(12),
            best.span(12),
            history,
            scores.span(9),
            record.span(15),
            calibration,
        ],
    )


def _ratio(label: str, expression: str, divisor: str) -> InfluxTarget:
    return ratio(label, expression, divisor, OUTLOOK_SCORES, when=PERIOD, chosen=_CHOSEN)
