"""The committed dashboards' queries, sent to InfluxDB as Grafana would send them."""

import json
import re

from tuuli.store.database import Database
from tuuli.store.mirror import Mirror

from .data import ROOT
from .servers import eventually
from .stores import settings_of

DASHBOARDS = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted((ROOT / "grafana/dashboards").glob("*.json"))
}


def mirror(folder, influxdb, patience_s=200):
    """Copy a store into InfluxDB, as its service would."""
    # Until it says so, what listens on its port may be the server of a test that took the port first.
    eventually(lambda: "Listening on HTTP" in influxdb.log or influxdb.process.poll() is not None)
    assert influxdb.process.poll() is None, influxdb.log
    with Database(folder) as store:
        copier = Mirror(store, settings_of(f'influxdb.url = "{influxdb.url}"').influxdb)
        copier.start()
        try:
            eventually(lambda: not copier.owed_sites(), patience_s, lambda: copier.problem)
        finally:
            copier.stop(30)
        assert not copier.refusals


class Viewer:
    """A dashboard over (start, end] in Unix seconds. Variables that are not chosen take their first value.

    With `now`, the queries are asked as if that were the time on InfluxDB's clock.
    """

    def __init__(self, influxdb, name, start, end, interval="10m", now=None, **chosen):
        self._now = "now()" if now is None else f"{now}s"
        self.influxdb, self.dashboard = influxdb, DASHBOARDS[name]
        self.panels = {panel["title"]: panel for panel in self.dashboard["panels"] if "targets" in panel}
        self.values = {"__from": f"{start * 1000:.0f}", "__to": f"{end * 1000:.0f}", "__interval": interval}
        self.offered = {}
        for variable in self.dashboard["templating"]["list"]:
            name = variable["name"]
            if variable["type"] == "query":
                self.offered[name] = [str([*row.values()][-1]) for row in self.ask(variable["query"])]
            else:
                self.offered[name] = [option["value"] for option in variable["options"]]
            if name in chosen:
                self.values[name] = _pattern(chosen.pop(name), self.offered[name])
            elif variable.get("includeAll"):
                self.values[name] = variable.get("allValue") or _pattern(self.offered[name])
            else:
                self.values[name] = _pattern(self.offered[name][0])
        assert not chosen

    def ask(self, query):
        return self.influxdb.query(self._filled_in(query))

    def series(self, query):
        return self.influxdb.series(self._filled_in(query))

    def _filled_in(self, query):
        query = query.replace("now()", self._now)
        return re.sub(r"\$(\w+)|\$\{(\w+)\}", lambda found: self.values[found[1] or found[2]], query)

    def results(self, title):
        """The rows of each of a panel's queries."""
        return [self.ask(target["query"]) for target in self.panels[title]["targets"]]

    def figures(self, title):
        """The known values of a panel whose queries give one row each, by label."""
        rows = [row for result in self.results(title) for row in result]
        return {
            label: value
            for row in rows
            for label, value in row.items()
            if label != "time" and value is not None
        }

    def by_site(self, title):
        """A panel's rows after `joinByField`."""
        joined = {}
        for row in (row for result in self.results(title) for row in result):
            joined.setdefault(row.pop("site"), {}).update(row)
        return joined


def _pattern(value, offered=None):
    values = [value] if isinstance(value, str) else value
    assert offered is None or set(values) <= set(offered), offered
    return re.escape(value) if isinstance(value, str) else f"({'|'.join(map(re.escape, values))})"
