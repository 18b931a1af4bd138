"""What admin requests change in a site's inputs. The results then follow as from any other input."""

from dataclasses import replace

import numpy as np

from ....analytics.arrays import DAY_S
from ....analytics.readings.quantities import OBSERVED, is_possible
from ....store.pieces import pieces_of, read_in_pieces, rewrite
from ....store.schema import Rows, Table, joined, select
from ....store.series import BEGINNING, MemoryStore, Series
from ....store.tables import EXCLUSIONS, FORECASTS, OBSERVATIONS, SITES
from ....store.tables.health import MARKED_PERIODS
from ...engine.inputs.merge import last_said
from ...engine.inputs.readings import is_admitted
from ...engine.inputs.sensors import survey_model
from ...engine.set_aside import start_afresh
from ...engine.site import Site


def exclude(site: Site, quantities: list[str], start: int, end: int, undo: bool) -> None:
    """Add (start, end] to the periods that are not used, or with `undo` take it out of them."""
    for quantity in quantities:
        _change_periods(site.series(EXCLUSIONS, quantity), start, end, undo)
    site.changes.note(EXCLUSIONS, start + 1)
    if any(_may_change_facts(site, quantity, start, end) for quantity in quantities):
        start_afresh(site)


def _may_change_facts(site: Site, quantity: str, start: int, end: int) -> bool:
    """Return whether using a period, or not, may change which is a quantity's first or finest reading.

    It cannot if the first reading lies before the period, none within it is finer than the finest, and
    one of the finest is still in use.
    """
    first, finest = site.facts.first_reading.get(quantity), site.facts.finest_minutes.get(quantity)
    has_finest = keeps_finest = False
    for rows in read_in_pieces(site.series(OBSERVATIONS), start - DAY_S):
        minutes, is_within = rows[f"{quantity}_minutes"], (rows["time"] > start) & (rows["time"] <= end)
        if (is_within := is_within & is_possible(quantity, rows[quantity])).any():
            if first is None or finest is None or first > start or minutes[is_within].min() < finest:
                return True
            has_finest |= minutes[is_within].min() == finest
        keeps_finest |= (minutes[is_admitted(site, quantity, rows) & ~is_within] == finest).any()
    return has_finest and not keeps_finest


def mark(site: Site, kind: str, start: int, end: int, undo: bool) -> None:
    """Add (start, end] to the periods that are marked as of this kind, or with `undo` take it out of them."""
    _change_periods(site.series(MARKED_PERIODS, kind), start, end, undo)
    site.changes.note(MARKED_PERIODS, start + 1)


def remove_model(site: Site, model: str) -> None:
    """Delete one of a site's forecasts."""
    site.series(FORECASTS, model).clear()
    start_afresh(site)


def move(store: MemoryStore, old: Site, new: Site) -> None:
    """Add all of one site's inputs to another's, whose own values win."""
    for source in old.all_series():
        if not (source.table.derived or source.table is SITES or source.newest is None):
            _move_rows(store, source, new.series(source.table, *source.tags[1:]))
    own = {key: said for key, said in vars(new.facts).items() if said is not None}
    new.learn_facts(**vars(replace(old.facts, **own)))
    survey_model(new)
    start_afresh(new)


def _move_rows(store: MemoryStore, moved: Series, own: Series) -> None:
    """Merge two series under the tags of `own`. Only the rows of the smaller one are copied."""
    table = own.table
    if not table.dated:
        own.replace(BEGINNING, _merged(table, moved.read(BEGINNING), own.read(BEGINNING)))
        return
    smaller, larger = sorted((own, moved), key=_row_count)
    if larger is moved:
        store.swap_tags(moved, own)
    for piece in pieces_of([own, moved], *smaller.stored_span) if smaller.stored_span else ():
        if len((added := smaller.between(*piece))["time"]):
            rows = {smaller: added, larger: larger.between(*piece)}
            rewrite(larger, *piece, rows[larger], _merged(table, rows[moved], rows[own]))


def _row_count(series: Series) -> int:
    series.set_aside()
    return int(series.row_counts(BEGINNING, -BEGINNING, 365 * DAY_S)["count"].sum())


def _merged(table: Table, moved: Rows, own: Rows) -> Rows:
    if not (len(own["time"]) and len(moved["time"])):
        return moved if len(moved["time"]) else own
    if table is FORECASTS:
        return last_said(joined(moved, own))
    if table in (EXCLUSIONS, MARKED_PERIODS):
        return _period_rows(_periods(moved) + _periods(own))
    both = joined(own, moved)
    rows = select(both, np.unique(both["time"], return_index=True)[1])
    place = rows["time"].searchsorted(moved["time"])
    for quantity in (quantity for quantity in OBSERVED if f"{quantity}_minutes" in rows):
        kept = rows[quantity][place]
        taken = np.isnan(kept) | (~is_possible(quantity, kept) & is_possible(quantity, moved[quantity]))
        for name in (quantity, f"{quantity}_minutes"):
            rows[name][place[taken]] = moved[name][taken]
    return rows


def _change_periods(series: Series, start: int, end: int, undo: bool) -> None:
    periods = _periods(series.read(BEGINNING))
    if undo:
        periods = [
            part for first, last in periods for part in ((first, min(last, start)), (max(first, end), last))
        ]
    series.replace(BEGINNING, _period_rows(periods if undo else [*periods, (start, end)]))


def _periods(rows: Rows) -> list[tuple[int, int]]:
    return list(zip((rows["time"] - rows["duration_s"]).tolist(), rows["time"].tolist(), strict=True))


def _period_rows(periods: list[tuple[int, int]]) -> Rows:
    """Return the periods that are not empty, with those that touch or overlap made one."""
    apart: list[list[int]] = []
    for first, last in sorted(period for period in periods if period[0] < period[1]):
        if apart and first <= apart[-1][1]:
            apart[-1][1] = max(last, apart[-1][1])
        else:
            apart.append([first, last])
    first, last = np.array(apart, np.int64).reshape(-1, 2).T
    return {"time": last, "duration_s": last - first}
