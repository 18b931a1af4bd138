"""A load's stored results as the advice for one moment. Reports, the page and MQTT all answer from here."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from ..arrays import MINUTE_S
from ..readings.quantities import POWER, QUANTITIES, WIND
from .outlook import fresh_for_s

UNKNOWN_BECAUSE = (
    None,
    "the battery's measured level is stale",
    "the demand or the sun is not known",
    "the battery gauge disagrees with the other readings",
    "the house's meter disagrees with the other readings",
    "the house's meter is silent",
)
"""Why advice is withheld. The `doubt` of a stored outlook is a place in this list."""
STALE_LEVEL, UNKNOWN_BALANCE, DOUBTED_LEVEL, DOUBTED_LOAD, SILENT_LOAD = range(1, len(UNKNOWN_BECAUSE))

STEP_IS_OPEN = "readings are arriving, and advice follows when their first step has ended"

Row = Mapping[str, Any]
"""A stored row, with None for what is unknown."""


class Advice(NamedTuple):
    """Times are Unix seconds. No start lies before the moment that was asked about."""

    time: int
    """The end of the step that the advice rests on."""
    stale: bool
    probability: float | None = None
    go: bool | None = None
    next_start: int | None = None
    next_probability: float | None = None
    forecast_until: int | None = None
    best_start: int | None = None
    best_probability: float | None = None
    unknown_because: str | None = None

    def written(self, as_text: Callable[[int], str]) -> dict[str, Any]:
        """Return the fields by name, with the times as text."""
        times = {key: getattr(self, key) for key in ("time", "next_start", "forecast_until", "best_start")}
        return self._asdict() | {key: as_text(time) for key, time in times.items() if time is not None}


def why_no_newer_step(is_metered: bool, warnings: Collection[str], has_open_step: bool) -> str | None:
    """Return what keeps a site from having a recent step, if that is known.

    `warnings` has the kinds of its warnings, and `has_open_step` says whether a step is under way now.
    """
    quantity = POWER if is_metered else WIND
    faults = {"stuck": "is stuck", "contradicted": "is stuck", "silent": "is silent"}
    found = (fault for reason, fault in faults.items() if f"{quantity}_{reason}" in warnings)
    return next(
        (f"the {QUANTITIES[quantity].sensor} {fault}" for fault in found),
        STEP_IS_OPEN if has_open_step else None,
    )


def present_start(now: float) -> int:
    """Return the time that is given for a start "now", which is the present minute."""
    return int(now // MINUTE_S) * MINUTE_S


def advise(
    now: float, step_s: int, outlook: Row, next_start: Row | None, plan: Row | None, failing: str | None
) -> Advice:
    """Return the advice at `now`, from a load's newest rows of `outlook`, `next_starts` and `plans`.

    `failing` is what `why_no_newer_step` says.
    """
    time, probability = outlook["time"], outlook["probability"]
    stale = now - time > fresh_for_s(step_s)
    if stale and failing:
        return Advice(time, stale, unknown_because=failing)
    if probability is None:
        return Advice(time, stale, unknown_because=UNKNOWN_BECAUSE[outlook["doubt"]])
    if stale:
        return Advice(time, stale, probability)

    go = bool(outlook["go"])
    later: dict[str, Any] = {}
    if plan and plan["time"] >= time and plan["next_reach_s"] is not None:
        later = {"time": plan["time"]} | {
            key: plan[f"next_{key}"] for key in ("wait_s", "probability", "reach_s")
        }
    elif next_start and next_start["time"] == time:
        later = dict(next_start)
    has_plan = plan is not None and plan["time"] >= time and plan["wait_s"] is not None

    def start(row: Row | None) -> int | None:
        is_known = row is not None and row.get("wait_s") is not None
        return max(int(row["time"] + row["wait_s"]), present_start(now)) if row and is_known else None

    return Advice(
        time,
        stale,
        probability,
        go,
        next_start=max(time, present_start(now)) if go else start(later),
        next_probability=probability if go else later.get("probability"),
        forecast_until=int(later["time"] + later["reach_s"]) if later else None,
        best_start=start(plan) if has_plan else None,
        best_probability=plan["probability"] if plan and has_plan else None,
    )
