"""Alert rules."""

import fnmatch
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator

from .horizons import parse_horizon
from .names import AS_GIVEN, DAY_AHEAD, LEARNED, PERSISTENCE, PUBLISHED, duration_s, site_id
from .section import Duration, PlainName, Section
from .sites import SiteDefaults

SILENCE = "silence_minutes"
UNKNOWN = "unknown_minutes"
STOPPED = "stopped_minutes"
UNDERPERFORMANCE = "underperformance_pct"
BATTERY = "battery_pct"
BATTERY_AHEAD = "battery_ahead_pct"
ERROR_METRICS = ("rmse_pu", "mape_pct", "mpe_pct")
COST = "imbalance_cost"
FORECAST_METRICS = (*ERROR_METRICS, COST)
"""The metrics of one model at one horizon, over a window."""
TERM_KEYS = ("metric", "level", "window", "for", "model", "horizon")
_OneOrMore = BeforeValidator(lambda given: [given] if isinstance(given, str) else given)


class AlertRule(Section):
    """`[[alerts]]`"""

    name: PlainName
    metric: Literal[
        "rmse_pu",
        "mape_pct",
        "mpe_pct",
        "imbalance_cost",
        "battery_pct",
        "battery_ahead_pct",
        "silence_minutes",
        "unknown_minutes",
        "stopped_minutes",
        "underperformance_pct",
    ]
    model: PlainName = PUBLISHED
    horizon: str = AS_GIVEN
    window: Duration | None = None
    above: float | None = None
    below: float | None = None
    clear: float | None = None
    lasting: Duration = Field("0m", alias="for")
    sites: Annotated[tuple[str, ...], _OneOrMore] = ()
    notify: Annotated[tuple[SecretStr, ...], _OneOrMore] = ()

    @field_validator("horizon")
    @classmethod
    def _check_horizon(cls, horizon: str) -> str:
        return parse_horizon(horizon).name

    @field_validator("sites")
    @classmethod
    def _fold_ids(cls, sites: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(site if "*" in site or "?" in site else site_id(site) for site in sites)

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        side, other = ("below", "above") if self.falls else ("above", "below")
        if getattr(self, side) is None or getattr(self, other) is not None:
            raise ValueError(f"a rule on {self.metric} takes `{side}`, and not `{other}`")
        if self.clear_level < self.level if self.falls else self.clear_level > self.level:
            raise ValueError(f"clear = {self.clear:g} must not be {side} `{side}` = {self.level:g}")
        if not self.falls and self.metric != COST and self.clear_level <= 0:
            raise ValueError(f"{self.metric} never falls below 0, so `above` and `clear` must be over 0")
        unused = {"model", "window"} | (set() if self.metric == BATTERY_AHEAD else {"horizon"})
        if (unused := unused & self.model_fields_set) and self.metric not in FORECAST_METRICS:
            raise ValueError(f"a rule on {self.metric} takes no `{min(unused)}`")
        if self.metric == BATTERY_AHEAD and (
            self.horizon == DAY_AHEAD or not 3600 <= self.ahead_s <= 48 * 3600
        ):
            raise ValueError("horizon must be between 1h and 48h")
        if self.model in (PERSISTENCE, LEARNED) and self.horizon == AS_GIVEN:
            raise ValueError(f'model {self.model!r} needs a horizon, such as "1h"')
        return self

    @property
    def falls(self) -> bool:
        """Whether low values are the bad ones."""
        return self.metric in (BATTERY, BATTERY_AHEAD)

    @property
    def ahead_s(self) -> int:
        """How far a rule on the battery ahead looks."""
        return parse_horizon(self.horizon).lag_s(1)

    @property
    def level(self) -> float:
        return (self.below if self.falls else self.above) or 0.0

    @property
    def clear_level(self) -> float:
        return self.level if self.clear is None else self.clear

    def applies_to(self, site: str) -> bool:
        return not self.sites or any(fnmatch.fnmatchcase(site, pattern) for pattern in self.sites)

    def scores_in(self, horizons: tuple[str, ...], windows: tuple[str, ...]) -> tuple[str | None, str | None]:
        """The rule's horizon and window as a site spells them; None for one that it lacks."""
        order, window_s = parse_horizon(self.horizon).order, duration_s(self.window or windows[0])
        return (
            next((name for name in (AS_GIVEN, *horizons) if parse_horizon(name).order == order), None),
            next((name for name in windows if duration_s(name) == window_s), None),
        )

    def terms(self, horizons: tuple[str, ...], windows: tuple[str, ...]) -> dict[str, Any]:
        """Return what the rule watches at a site, by `TERM_KEYS`. A term that it does not have is None."""
        terms: dict[str, Any] = dict.fromkeys(TERM_KEYS) | {"metric": self.metric, "level": self.level}
        if duration_s(self.lasting):
            terms["for"] = self.lasting
        if self.metric in FORECAST_METRICS:
            horizon, window = self.scores_in(horizons, windows)
            terms |= {
                "model": self.model,
                "horizon": horizon or self.horizon,
                "window": window or self.window,
            }
        elif self.metric == BATTERY_AHEAD:
            terms["horizon"] = "24h" if self.horizon == AS_GIVEN else self.horizon
        return terms

    def check_against(self, site: SiteDefaults, place: str) -> None:
        if self.metric == BATTERY_AHEAD and self.sites and not site.learn:
            raise ValueError(f"rule {self.name!r}: the battery ahead needs learn = true in {place}")
        if self.metric == COST and self.sites and not site.market and place != "[defaults]":
            raise ValueError(f"rule {self.name!r}: {COST} needs a market in {place}")
        # A rule on cost that names no sites is only for those that have a market.
        if self.metric not in FORECAST_METRICS or (self.metric == COST and not site.market):
            return
        horizon, window = self.scores_in(site.horizons, site.windows)
        if horizon is None:
            known = ", ".join((*site.horizons, AS_GIVEN))
            raise ValueError(
                f"rule {self.name!r}: horizon {self.horizon} is not scored in {place}: use {known}"
            )
        if window is None and self.metric != COST:
            known = ", ".join(site.windows)
            raise ValueError(f"rule {self.name!r}: window {self.window} is not kept in {place}: use {known}")

    def stored(self) -> dict[str, Any]:
        """What decides when it fires; the addresses are secrets, and stay out of the store."""
        return self.model_dump(by_alias=True, exclude_defaults=True, exclude={"notify", "sites"})
