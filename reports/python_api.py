"""The reports and the file reader for Python: the commands' own functions, giving DataFrames."""

import contextlib
import os
from collections.abc import Generator, Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Literal, TypeVar

import pandas as pd
import pyarrow as pa

from ..config.limits import Limits
from ..config.problems import UsageError, did_you_mean
from ..config.remarks import as_lines
from ..store.access import open_store
from ..store.reader import Reader
from .queries import ahead, alerts, atlas, bids, errors, export, outlook, power_curve, quality, turbine
from .queries.compare import compare
from .queries.reliability import reliability as shares_below
from .queries.report import Report
from .queries.selection import Selection, select

T = TypeVar("T", str, float)
Names = str | Iterable[str] | None
Time = str | date | None
"""ISO 8601 text, a date or a datetime. One with no zone is in the store's."""

_TIMES = ("time", "from", "to", "fired", "cleared", "start", "next_start", "forecast_until")


class Store:
    """A store to read from. It holds no lock between calls, so a service may start or stop meanwhile.

    Each method is the command of its name, with its options as arguments: `start` and `end` are `--from` and
    `--to`. Times come back in UTC, and unknown as NaN or NaT.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).absolute()
        with open_store(self.path):
            pass

    def __repr__(self) -> str:
        return f"tuuli.open({str(self.path)!r})"

    def table(self, name: str, *, site: Names = None, start: Time = None, end: Time = None) -> pd.DataFrame:
        """The rows of a table, such as "balance", "observations" or "sites", as `tuuli export` gives them."""
        if name not in export.EXPORTED:
            raise UsageError(f"no table {name!r}{did_you_mean(name, export.EXPORTED)}")
        with self._asking(site, start, end) as (reader, selection):
            batches = export.table_rows(reader, export.EXPORTED[name], selection)
            frame = pa.Table.from_batches(list(batches)).to_pandas()
            frame.attrs["remarks"] = as_lines(export.table_remarks(reader, export.EXPORTED[name], selection))
        return frame

    def errors(
        self,
        *,
        site: Names = None,
        start: Time = None,
        end: Time = None,
        model: Names = None,
        horizon: Names = None,
        by: Literal["month", "day", "hour", "power", "forecast", "wind", "direction", "cause"] | None = None,
        common: bool = False,
        reliability: bool = False,
        without: Names = None,
    ) -> pd.DataFrame:
        """How wrong each forecast has been, at each horizon; or the `reliability` of its quantiles."""
        if reliability and (by or common):
            raise UsageError("reliability takes neither by nor common")
        with self._asking(site, start, end) as (reader, selection):
            asked = reader, selection.without(_many(without))
            if reliability:
                return _as_frame(shares_below(*asked, _many(model), _many(horizon)))
            return _as_frame(errors.errors(*asked, _many(model), _many(horizon), by, common))

    def compare(
        self,
        model_a: str,
        model_b: str,
        *,
        site: Names = None,
        start: Time = None,
        end: Time = None,
        horizon: Names = None,
        measure: str = "squared",
        without: Names = None,
    ) -> pd.DataFrame:
        """Whether one forecast is really better than another, by a loss that `tuuli compare` knows."""
        with self._asking(site, start, end) as (reader, selection):
            asked = reader, selection.without(_many(without))
            return _as_frame(compare(*asked, model_a, model_b, _many(horizon), measure))

    def alerts(
        self, *, site: Names = None, start: Time = None, end: Time = None, config: str | Path | None = None
    ) -> pd.DataFrame:
        """When each rule fired and cleared; with `config`, when that settings file's rules would have."""
        from ..config.loading import load_settings

        rules = None if config is None else load_settings(Path(config)).alerts
        with self._asking(site, start, end) as asked:
            return _as_frame(alerts.alerts(*asked, rules))

    def atlas(
        self,
        *,
        site: Names = None,
        start: Time = None,
        end: Time = None,
        load: Names = None,
        capacity_wh: float | Iterable[float] | None = None,
        basis: Literal["decided", "period"] = "decided",
        min_coverage: float = 0,
        by: Literal["hour", "month"] | None = None,
        summary: bool = False,
    ) -> pd.DataFrame:
        """How often each load could have started on wind alone; with `summary`, the spread over the sites."""
        _check("basis", basis, "decided", "period")
        _check("by", by, None, "hour", "month")
        with self._asking(site, start, end) as asked:
            return _as_frame(
                atlas.atlas(*asked, _many(load), _many(capacity_wh), basis, min_coverage, by, summary)
            )

    def outlook(
        self,
        *,
        site: Names = None,
        start: Time = None,
        end: Time = None,
        load: Names = None,
        score: bool = False,
        calibration: bool = False,
    ) -> pd.DataFrame:
        """Whether to start now; or the `score` of such advice, or its `calibration`."""
        with self._asking(site, start, end) as asked:
            if not (score or calibration):
                return _as_frame(outlook.outlook(*asked, _many(load)))
            scores, tenths = outlook.score(*asked, _many(load))
        return _as_frame(tenths if calibration else scores)

    def forecast(
        self,
        *,
        site: Names = None,
        end: Time = None,
        hours: int = 48,
        quantiles: Iterable[float] = ahead.QUANTILES,
    ) -> pd.DataFrame:
        """Power and battery in each hour ahead, now or as it stood at `end`. See `attrs["remarks"]`."""
        with self._asking(site, None, end) as asked:
            return _as_frame(ahead.forecast(*asked, hours, list(quantiles)))

    def plan(
        self, load: Names = None, *, site: Names = None, by: Time = None, start: Time = None, end: Time = None
    ) -> pd.DataFrame:
        """The start that costs least import or unserved energy, from `start` on and ending by `by`."""
        with self._asking(site, None, end) as asked:
            return _as_frame(ahead.plan(*asked, _many(load), _text(by), _text(start)))

    def bid(
        self,
        *,
        site: Names = None,
        start: Time = None,
        end: Time = None,
        day: str | date | None = None,
        model: Names = None,
        score: bool = False,
    ) -> pd.DataFrame:
        """The MWh to sell in each interval of a delivery `day`, or tomorrow; or the `score` of such bids."""
        with self._asking(site, start, end) as asked:
            return _as_frame(bids.bid(*asked, _text(day), _many(model), score))

    def quality(self, *, site: Names = None, start: Time = None, end: Time = None) -> pd.DataFrame:
        """The stretches of readings that are doubted, excluded or missing."""
        with self._asking(site, start, end) as asked:
            return _as_frame(quality.quality(*asked))

    def turbine(
        self,
        *,
        site: Names = None,
        start: Time = None,
        end: Time = None,
        by: Literal["month", "member"] | None = None,
        events: bool = False,
        curve: bool = False,
    ) -> pd.DataFrame:
        """What a metered turbine or a farm made and lost; or its `events`, or its measured `curve`."""
        if events + curve + bool(by) > 1:
            raise UsageError("give only one of events, curve and by")
        with self._asking(site, start, end) as asked:
            if events:
                return _as_frame(turbine.events(*asked))
            return _as_frame(power_curve.curve_report(*asked) if curve else turbine.turbine(*asked, by))

    @contextlib.contextmanager
    def _asking(self, site: Names, start: Time, end: Time) -> Generator[tuple[Reader, Selection]]:
        with open_store(self.path) as reader:
            yield reader, select(reader, _many(site), _text(start), _text(end))


def open(path: str | os.PathLike[str] = "tuuli-data") -> Store:
    """The store in a folder, whether or not its service is running. A `batch` folder opens too."""
    return Store(path)


def read(
    path: str | os.PathLike[str],
    *,
    site: str | None = None,
    timezone: str | None = None,
    label: Literal["start", "end"] | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    stations: str | os.PathLike[str] | None = None,
    rated_mw: float | None = None,
    model: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    step_minutes: float | None = None,
    decimal: Literal["point", "comma"] | None = None,
    encoding: str | None = None,
    header_line: int | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Any file that `tuuli replay` reads, in our units, with `time` as each interval's end in UTC.

    The arguments are that command's options; `columns` and `units` go by role: `{"power": "MW"}`.
    What is doubtful gives a warning, and `attrs["summary"]` says how the file was read.
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    from ..ingest.files.checking import checked_options
    from ..ingest.files.frame import read_frame

    return read_frame(Path(path), checked_options(**options), Limits.model_validate({}))


def _many(given: T | Iterable[T] | None) -> list[T]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]  # pyright: ignore[reportReturnType]


def _text(time: Time) -> str | None:
    return time.isoformat() if isinstance(time, date) else time


def _check(name: str, given: object, *choices: object) -> None:
    if given not in choices:
        raise UsageError(f"{name}: {given!r} is none of {', '.join(map(repr, choices))}")


def _as_frame(report: Report) -> pd.DataFrame:
    frame = pd.DataFrame(report.rows, columns=list(report.rows[0] if report.rows else report.keys))
    for name in frame.columns:
        if name in _TIMES:
            frame[name] = pd.to_datetime(frame[name], utc=True)
        elif frame[name].isna().all():
            frame[name] = frame[name].astype(float)
    frame.attrs["remarks"] = report.lines
    return frame
