"""The committed JSON and YAML, against the code and against Grafana's schemas."""

import itertools
import json
import re
from functools import cache

import pytest
import yaml
from jsonschema import Draft7Validator, ValidationError

from support.dashboards import DASHBOARDS
from support.data import ROOT, shared
from tuuli.grafana.build import FOLDER, dashboards
from tuuli.grafana.queries import select
from tuuli.store.tables import ERRORS

PANELS = [panel for board in DASHBOARDS.values() for panel in board["panels"] if panel["type"] != "text"]
each_dashboard = pytest.mark.parametrize("board", DASHBOARDS.values(), ids=DASHBOARDS)


@cache
def definitions(schema):
    """With two slips of the schemas' generator mended, either of which refuses Grafana's own dashboards."""
    found = json.loads(shared(f"schemas/{schema}.jsonschema.json").read_text())["definitions"]
    if schema == "dashboard":
        # "Any value" became "an object". Override values are checked against their own fields below.
        found["DynamicConfigValue"]["properties"]["value"] = {}
        found["MatcherConfig"]["properties"]["options"] = {"type": "string"}
    if schema == "table":
        # The kinds of cell lost the constants that tell them apart, so none matches just one.
        found["TableCellOptions"] = {"anyOf": found["TableCellOptions"]["oneOf"]}
    return found


def validate(value, schema, definition):
    Draft7Validator({"$ref": f"#/definitions/{definition}", "definitions": definitions(schema)}).validate(
        value
    )


def provisioned(kind):
    [path] = (ROOT / "grafana/provisioning" / kind).iterdir()
    return yaml.safe_load(path.read_text())


def test_the_committed_json_is_what_the_code_builds():
    committed = {path.name: path.read_text(encoding="utf-8") for path in FOLDER.iterdir()}
    assert committed == dashboards(), "run: python -m tuuli.grafana.build"


@pytest.mark.parametrize("name", ["rmse", "reference_w"])
def test_a_query_for_a_field_that_influxdb_does_not_get_cannot_be_built(name):
    with pytest.raises(KeyError, match=name):
        select(ERRORS, {"value": f"mean({name})"})


@each_dashboard
def test_a_dashboard_follows_the_schema(board):
    validate(board, "dashboard", "Dashboard")


def test_panel_options_overrides_and_units_follow_the_schemas():
    units = {unit["const"] for unit in definitions("units").values() if "const" in unit}
    for panel in PANELS:
        schema, options = panel["type"].replace("-", ""), panel["options"]
        defaults = panel["fieldConfig"]["defaults"]
        if schema == "bargauge":
            # It has no schema of its own, but is made of common parts.
            validate(
                {key: options[key] for key in ("reduceOptions", "orientation")},
                "common",
                "SingleStatBaseOptions",
            )
            validate(options["displayMode"], "common", "BarGaugeDisplayMode")
        elif schema == "xychart":
            validate(options["legend"], "common", "VizLegendOptions")
        else:
            validate(options, schema, "Options")
        for override in [{"properties": []}, *panel["fieldConfig"]["overrides"]]:
            given = {one["id"]: one["value"] for one in override["properties"]}
            own = {key.removeprefix("custom."): given.pop(key) for key in list(given) if "." in key}
            validate(defaults | given, "dashboard", "FieldConfig")
            assert (defaults | given).get("unit", "none") in units
            if (custom := defaults.get("custom", {}) | own) and schema != "xychart":
                validate(custom, schema, "FieldConfig")


def test_the_schemas_do_refuse_a_wrong_option():
    with pytest.raises(ValidationError, match="drawstyle"):
        validate({"drawstyle": "points"}, "timeseries", "FieldConfig")


def test_every_panel_has_a_sentence_and_raw_queries_of_the_provisioned_data_source():
    [source] = provisioned("datasources")["datasources"]
    for panel in PANELS:
        assert panel["title"]
        assert panel["description"].endswith(".")
        assert len({target["refId"] for target in panel["targets"]}) == len(panel["targets"]) > 0
        for target in panel["targets"]:
            assert (
                target["datasource"] == panel["datasource"] == {key: source[key] for key in ("type", "uid")}
            )
            assert target["rawQuery"]
            assert ";" not in target["query"]
            assert (target["resultFormat"] == "table") == (panel["type"] in ("table", "geomap", "xychart"))


def test_overrides_and_sorting_name_columns_that_the_panel_has():
    for panel in PANELS:
        queries = " ".join(target["query"] for target in panel["targets"])
        columns = set(re.findall(r'AS "([^"]+)"', queries))
        for groups in re.findall(r'GROUP BY ((?:"\w+"(?:, )?)+)', queries):
            columns.update(re.findall(r"\w+", groups))
        columns.update(target["alias"] for target in panel["targets"])
        for transformation in panel.get("transformations", ()):
            columns.update(transformation["options"].get("renameByName", {}).values())
        known = {"byName": columns, "byFrameRefID": {target["refId"] for target in panel["targets"]}}
        for matcher in (override["matcher"] for override in panel["fieldConfig"]["overrides"]):
            if matcher["id"] == "byRegexp":
                assert any(re.fullmatch(matcher["options"], column) for column in columns)
            else:
                assert matcher["options"] in known[matcher["id"]], panel["title"]
        assert {key["displayName"] for key in panel["options"].get("sortBy", ())} <= columns


@each_dashboard
def test_panels_tile_the_grid_and_links_lead_to_a_dashboard(board):
    cells = [
        cell
        for at in (panel["gridPos"] for panel in board["panels"])
        for cell in itertools.product(range(at["x"], at["x"] + at["w"]), range(at["y"], at["y"] + at["h"]))
    ]
    assert sorted(cells) == list(itertools.product(range(24), range(len(cells) // 24)))
    assert set(re.findall(r"/d/([\w-]+)", json.dumps(board))) <= {one["uid"] for one in DASHBOARDS.values()}


def test_the_alert_rule_follows_the_schemas_and_each_step_reads_the_one_before():
    [group] = provisioned("alerting")["groups"]
    [rule] = group["rules"]
    assert group.keys() == {"name", "folder", "interval", "rules"}
    # A file gives these for the group, and the API for the rule.
    validate(
        rule | {"folderUID": group["folder"], "ruleGroup": group["name"], "orgID": 1}, "alerting", "Rule"
    )
    query, reduce, threshold = rule["data"]
    validate(reduce["model"], "expr", "TypeReduce")
    validate(threshold["model"], "expr", "TypeThreshold")
    assert query["datasourceUid"] == provisioned("datasources")["datasources"][0]["uid"]
    read = reduce["model"]["expression"], threshold["model"]["expression"], rule["condition"]
    assert read == tuple(step["refId"] for step in rule["data"])
