"""Forecast errors: the rolling metrics by model and horizon, with alert periods shaded."""

from grafana_foundation_sdk.builders import table as tables
from grafana_foundation_sdk.builders.timeseries import Panel
from grafana_foundation_sdk.models import units
from grafana_foundation_sdk.models.dashboard import Dashboard

from ..store.tables import ALERTS, ERRORS
from ..store.tables.scoring import COMPARISONS
from .alerts import over_time
from .frame import one_of, some_of, view
from .panels import MOMENT, ORANGE, chart, look, ordered, organized, table, worded
from .queries import INTERVAL, PERIOD, InfluxTarget, select

_CHOSEN = ("site", "model", "horizon", "window")
_SHADE = {"lineWidth": 0, "fillOpacity": 18, "lineInterpolation": "stepAfter", "showPoints": "never"}
_DASHED = {"lineStyle": {"fill": "dash", "dash": [10, 10]}, "showPoints": "never"}


def errors() -> Dashboard:
    newest = {"pairs": "last(n)", "RMSE": "rmse_pu", "MAPE": "mape_pct", "MPE": "mpe_pct"}
    latest = (
        table(
            "Newest window",
            "The errors of each model and horizon over the last window that was scored in the time range.",
            select(ERRORS, newest, when=PERIOD, chosen=_CHOSEN, by=["model", "horizon"]),
        )
        .with_transformation(organized(Time="until"))
        .with_transformation(ordered("model", "horizon", *newest, "until"))
        .override_by_name("until", look(unit=MOMENT))
        .override_by_name("RMSE", look(unit=units.PercentUnit, decimals=1))
        .override_by_regexp("MA?PE", look(unit=units.Percent, decimals=1))
    )
    spread = {
        "pinball loss": "mean(pinball_w)",
        "below P10": "mean(below_p10)",
        "inside P10 to P90": "mean(inside)",
        "above P90": "mean(above_p90)",
    }
    bands = (
        table(
            "Quantiles",
            "For forecasts with quantiles, over the time range: lower loss is better, "
            "and 10% in each tail is right.",
            select(ERRORS, spread, when=PERIOD, chosen=_CHOSEN, by=["model", "horizon"]),
        )
        .with_transformation(organized("Time"))
        .with_transformation(ordered("model", "horizon", *spread))
        .override_by_name("pinball loss", look(unit=units.Watt))
        .override_by_regexp("(below|inside|above) P.*", look(unit=units.PercentUnit, decimals=1))
    )
    parts = {"turbine": "mean(actual_w) - mean(expected_w)", "weather": "mean(expected_w) - mean(forecast_w)"}
    causes = chart(
        "The cause of the error",
        "Actual less forecast power, split at what a sound turbine would have made in the measured wind.",
        units.Watt,
        InfluxTarget(
            select(
                ERRORS,
                parts,
                when=PERIOD,
                chosen=_CHOSEN,
                where="expected_w >= 0",
                by=[INTERVAL, "model", "horizon"],
            ),
            alias="$col: $tag_model $tag_horizon",
        ),
    )
    return view(
        "errors",
        "Forecast errors",
        "How wrong each forecast has been, over a rolling window.",
        "now-7d",
        [
            one_of(ERRORS, "site"),
            some_of(ERRORS, "model", ["site"]),
            some_of(ERRORS, "horizon", ["site", "model"]),
            one_of(ERRORS, "window", ["site"]),
            some_of(ALERTS, "rule", ["site"]),
        ],
        [
            _rolling(
                "RMSE", "Root mean square error, as a share of rated power", "rmse_pu", units.PercentUnit
            ),
            _rolling(
                "MAPE", "Mean absolute error, in percent of the actual power", "mape_pct", units.Percent
            ),
            _rolling(
                "MPE", "Mean percentage error, negative for too high a forecast", "mpe_pct", units.Percent
            ),
            causes,
            latest.span(12),
            bands.span(12),
            _verdicts(),
        ],
    )


def _verdicts() -> tables.Panel:
    # With one selector, InfluxDB takes the other fields from the same row.
    newest = {
        "days": "last(days)",
        "RMSE": "rmse_w",
        "RMSE of rival": "rival_rmse_w",
        "p": "p_value",
        "better": "better",
    }
    return (
        table(
            "Which is better at the gate",
            "The last verdict in the time range, on the 90 days before it; with no better model, "
            "it is too close or too early to call.",
            select(COMPARISONS, newest, when=PERIOD, chosen=["site"], by=["model", "rival"]),
            empty="No two forecasts were scored at the day-ahead horizon",
        )
        .with_transformation(organized(Time="until"))
        .with_transformation(ordered("model", "rival", *newest, "until"))
        .override_by_name("until", look(unit=MOMENT))
        .override_by_name("p", look(decimals=3))
        .override_by_regexp("RMSE.*", look(unit=units.Watt))
    )


def _rolling(title: str, meaning: str, field: str, unit: str) -> Panel:
    metric = select(
        ERRORS, {title: f"mean({field})"}, when=PERIOD, chosen=_CHOSEN, by=[INTERVAL, "model", "horizon"]
    )
    states = worded(("ok", ORANGE), ("firing", ORANGE))
    shade = look(ORANGE, _SHADE | {"axisPlacement": "hidden"}, unit="none", min=0, max=1, mappings=states)
    rules = (*_CHOSEN, "rule")
    # A rule on MPE watches its size, so the limit holds on both sides of zero.
    limits = {"limit": 1} | ({"lower limit": -1} if field == "mpe_pct" else {})
    return (
        chart(
            title,
            f"{meaning}; shaded while a rule on this metric and window was firing, with the rule's limit.",
            unit,
            InfluxTarget(metric, alias="$tag_model $tag_horizon"),
            InfluxTarget(over_time("firing", field, rules), alias="alert $tag_rule"),
            *(
                InfluxTarget(over_time("level", field, rules, sign), alias=f"{label} of $tag_rule")
                for label, sign in limits.items()
            ),
        )
        .override_by_query("B", shade)
        .override_by_regexp("(lower )?limit of .*", look(ORANGE, _DASHED))
    )
