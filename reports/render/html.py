"""Self-contained reports: one HTML file with a conclusion, plots, tables and assumptions."""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from ...analytics.arrays import Times
from ...analytics.local_time import local_seconds
from ...config.credits import Credit, credits_for
from ...config.problems import TuuliError
from ...config.remarks import Remark, as_lines
from ..queries.remarks import GENERATED
from ..queries.report import Record
from ..queries.selection import StoredSite
from .tables import readable_columns, zone_note

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
"""Okabe and Ito's palette, which stays distinct under colour blindness. Traces take them in turn."""
INK, GREY = "#1f2933", "#8793a0"

_AXIS = {
    "gridcolor": "#e7ebef",
    "zerolinecolor": GREY,
    "zerolinewidth": 1,
    "automargin": True,
    "title": {"standoff": 8},
}
_STYLE = {
    "layout": {
        "colorway": COLOURS,
        "colorscale": {"sequential": "Viridis"},
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
        "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}


@dataclass(frozen=True)
class HtmlTable:
    title: str
    records: Sequence[Record]
    note: str = ""


@dataclass(frozen=True)
class Plot:
    """Every text in the figure is shown as written, but for `hovertemplate`, which is plotly's markup."""

    title: str
    figure: go.Figure
    note: str = ""


def figure(x_title: str, y_title: str, traces: Iterable[Any] = (), **layout: Any) -> go.Figure:
    """Return a figure in the reports' style. `layout` is plotly's, such as `yaxis_tickformat=".0%"`."""
    styled = go.Figure(list(traces), {"template": _STYLE})
    return styled.update_layout(xaxis_title_text=x_title, yaxis_title_text=y_title, **layout)


def plot_times(time: Times, zone: tzinfo) -> list[str]:
    """Return the times on the zone's clocks as text, since plotly moves numbers into the reader's zone."""
    return np.datetime_as_string(local_seconds(time, zone).astype("datetime64[s]"), "m").tolist()


def write_report(
    path: Path,
    title: str,
    conclusion: str,
    parts: Sequence[Plot | HtmlTable],
    assumptions: Sequence[str] = (),
    sites: Iterable[StoredSite] = (),
    remarks: Iterable[Remark] = (),
    zone: tzinfo = UTC,
) -> None:
    """Write a page that needs no network. All text is plain, and the sources of `sites` are credited.

    The `remarks` stand under the conclusion, and tables show their times in `zone`.
    """
    sources = {source for site in sites for source in (site.source, *["open-meteo"] * site.has_model_weather)}
    sections = [_section(part.title, part.note, _body(part, zone)) for part in parts]
    if assumptions:
        sections.append(_section("Assumptions", "", f"<ul>{_items(assumptions)}</ul>"))
    # Generated weather has a warning above the conclusion, and the credits stand at the foot.
    doubts = as_lines(remark for remark in remarks if remark.kind not in ("generated", "credit"))
    page = Template(_asset("report.html")).substitute(
        title=escape(title),
        warning=f'<p class="warning">{GENERATED.text}</p>' if "generated" in sources else "",
        conclusion=escape(conclusion),
        remarks=f'<ul class="remarks">{_items(doubts)}</ul>' if doubts else "",
        sections="\n".join(sections),
        credits=" ".join([*map(_credit, credits_for(sources)), *[GENERATED.text] * ("generated" in sources)]),
        style=_asset("report.css"),
        plotly=get_plotlyjs() if any(isinstance(part, Plot) for part in parts) else "",
    )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise TuuliError(
            f"--html: cannot write {path}: {error.strerror}; name a file in a folder that you can write to"
        ) from None


def _items(texts: Iterable[str]) -> str:
    """Return the items of a list. Commands and settings stand between backticks."""
    marked = (re.sub("`([^`]*)`", r"<code>\1</code>", escape(text)) for text in texts)
    return "".join(f"<li>{text}</li>" for text in marked)


def _credit(credit: Credit) -> str:
    return f'Data: <a href="{credit.url}">{escape(credit.name)}</a>, {escape(credit.licence)}.'


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _section(title: str, note: str, body: str) -> str:
    note = f'<p class="note">{escape(note)}</p>' if note else ""
    return f"<section><h2>{escape(title)}</h2>{note}{body}</section>"


def _body(part: Plot | HtmlTable, zone: tzinfo) -> str:
    if isinstance(part, HtmlTable):
        return _table(part.records, zone) if part.records else "<p>No rows.</p>"
    # With no "<" left, nothing in the data can end the script element.
    data = json.dumps(_literal(json.loads(str(part.figure.to_json())))).replace("<", "\\u003c")
    return (
        f'<div class="plot" role="figure" aria-label="{escape(part.title)}"></div>'
        f'<script type="application/json">{data}</script>'
    )


def _literal(value: Any) -> Any:
    """Return a figure's data with its texts escaped, since plotly reads tags and links in any label."""
    if isinstance(value, dict):
        return {key: item if key == "hovertemplate" else _literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_literal(item) for item in value]
    return escape(value, quote=False) if isinstance(value, str) else value


def _table(records: Sequence[Record], zone: tzinfo) -> str:
    readable, columns = readable_columns(records, zone), []
    for heading, cells, is_text, _ in readable:
        kind = ' class="text"' if is_text else ""
        columns.append(
            [f'<th scope="col"{kind}>{escape(heading).replace("_", "_<wbr>")}</th>']
            + [f"<td{kind}>{escape(cell)}</td>" for cell in cells]
        )
    header, *rows = (f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    table = f"<table><thead>{header}</thead><tbody>{''.join(rows)}</tbody></table>"
    note = zone_note(readable, zone)
    return f'<div class="scroll" tabindex="0">{table}</div>' + (
        note and f'<p class="note">{escape(note)}</p>'
    )
