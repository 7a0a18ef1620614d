"""The dashboards against Grafana's published types, and against each other."""

import copy
import json
import re
import subprocess

import pytest
import yaml

from harness.grafana import DASHBOARDS
from harness.processes import NODE_MODULES, ROOT

PACKAGE = NODE_MODULES / "@grafana/schema/dist/types"
# Grafana publishes no type for an InfluxDB query, and its veneer allows a null first threshold.
PRELUDE = f"""
import type * as Raw from "{PACKAGE}/raw/dashboard/x/types.gen";
import type * as timeseries from "{PACKAGE}/raw/composable/timeseries/panelcfg/x/types.gen";
import type * as table from "{PACKAGE}/raw/composable/table/panelcfg/x/types.gen";
import type * as stat from "{PACKAGE}/raw/composable/stat/panelcfg/x/types.gen";
type Json<T> = T extends string ? `${{T}}`
  : T extends object ? {{ [K in keyof T]: Json<T[K]> }} : T;
"""


def type_errors(folder, dashboard):
    rest, claims = copy.deepcopy(dashboard), []
    for annotation in rest["annotations"]["list"]:
        del annotation["target"]
    for panel in rest.pop("panels"):
        kind = panel["type"]
        claims.append(("Raw.RowPanel" if kind == "row" else "Raw.Panel", panel))
        if kind == "row":
            continue
        claims.append((f"{kind}.Options", panel["options"]))
        if custom := panel["fieldConfig"]["defaults"].get("custom"):
            claims.append((f"{kind}.FieldConfig", custom))
        for change in (c for o in panel["fieldConfig"]["overrides"] for c in o["properties"]):
            owner, _, key = change["id"].rpartition(".")
            config = f"Partial<{kind}.FieldConfig>" if owner == "custom" else "Raw.FieldConfig"
            claims.append((config, {key: change["value"]}))
    lines = [
        f"export const c{nth}: Json<{kind}> = {json.dumps(value)};"
        for nth, (kind, value) in enumerate([("Raw.Dashboard", rest), *claims])
    ]
    (folder / "claims.ts").write_text(PRELUDE + "\n".join(lines))
    options = {"strict": True, "noEmit": True, "skipLibCheck": True, "module": "preserve"}
    options["paths"] = {"@grafana/schema": [f"{PACKAGE}/index.d.ts"]}
    (folder / "tsconfig.json").write_text(json.dumps({"compilerOptions": options}))
    done = subprocess.run([NODE_MODULES / ".bin/tsc", "-p", folder], capture_output=True, text=True)
    assert bool(done.returncode) == bool(done.stdout), done.stderr
    return done.stdout


@pytest.mark.parametrize("name", DASHBOARDS)
def test_a_dashboard_has_grafanas_types(tmp_path, name):
    assert type_errors(tmp_path, DASHBOARDS[name]) == ""


def test_the_types_catch_a_wrong_key_or_value_at_every_level(tmp_path):
    text = json.dumps(DASHBOARDS["machine"])
    wrongs = {
        '"graphTooltip"': '"tooltipMode"',
        '"maxPerRow"': '"perRow"',
        '"bottom"': '"underneath"',
        '"custom.fillBelowTo"': '"custom.fillTo"',
        '"colorMode": "value"': '"colorMode": "rainbow"',
        '"cellHeight"': '"rowHeight"',
    }
    for right, wrong in wrongs.items():
        text = text.replace(right, wrong)
    errors = type_errors(tmp_path, json.loads(text))
    assert [wrong for wrong in wrongs.values() if re.findall(r"\w+", wrong)[-1] not in errors] == []


def test_the_dashboards_link_to_each_other_and_use_the_provisioned_source():
    provisioned = yaml.safe_load((ROOT / "deploy/grafana/datasources/cutwin.yaml").read_text())
    (source,) = provisioned["datasources"]
    for dashboard in DASHBOARDS.values():
        text = json.dumps(dashboard)
        sources = {*re.findall(r'"datasource": ({.*?})', text)}
        assert sources == {json.dumps({"type": source["type"], "uid": source["uid"]})}
        assert {*re.findall(r"/d/([\w-]+)", text)} <= {one["uid"] for one in DASHBOARDS.values()}
        assert len({link["url"] for link in dashboard["links"]}) == len(DASHBOARDS) - 1
        names = [variable["name"] for variable in dashboard["templating"]["list"]]
        assert names[:4] == ["site", "cell", "machine", "tool"]
        cells = [
            (x, y)
            for place in (panel["gridPos"] for panel in dashboard["panels"])
            for x in range(place["x"], place["x"] + place["w"])
            for y in range(place["y"], place["y"] + place["h"])
        ]
        assert len(cells) == len(set(cells)) and max(cells)[0] == 23
