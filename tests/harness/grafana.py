"""Does with a dashboard what Grafana would: fills in its variables and macros, and runs it."""

import json
import re
import string
import time

from .processes import ROOT

DASHBOARDS = {
    path.stem: json.loads(path.read_text()) for path in sorted(ROOT.glob("dashboards/*.json"))
}
UNIT_S = {"s": 1, "m": 60, "h": 3600, "d": 86400}
STEPS_S = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 21600, 86400)
PANEL_WIDTH_PX = 900
ALL = "$__all"


def seconds(span):
    return int(span[:-1]) * UNIT_S[span[-1]]


def set_up(influxdb, edit=lambda text: text):
    for statement in edit((ROOT / "deploy/influxdb/version-1.influxql").read_text()).splitlines():
        assert "error" not in influxdb.post("/query", q=statement), statement


class View:
    """One dashboard as it is opened, with some of its variables chosen."""

    def __init__(self, influxdb, name, span=None, now=None, **chosen):
        self.influxdb, self.dashboard, self.now = influxdb, DASHBOARDS[name], now or time.time()
        self.span = span or self.dashboard["time"]["from"].removeprefix("now-")
        self.variables, self.options, self.values = {}, {}, {}
        for variable in self.dashboard["templating"]["list"]:
            name = variable["name"]
            if variable["type"] == "custom":
                options = [pair.split(" : ")[1] for pair in variable["query"].split(", ")]
            else:
                options = [row["value"] for row in self.rows(variable["query"])]
            self.variables[name], self.options[name] = variable, options
            self.values[name] = chosen.pop(name, ALL if variable.get("includeAll") else options[0])
        assert not chosen, "no such variable"

    def expand(self, query, panel):
        span_s = seconds(self.span)
        wanted_s = span_s / panel.get("maxDataPoints", PANEL_WIDTH_PX)
        step_s = min(STEPS_S, key=lambda step: abs(step - wanted_s))
        start_ms, end_ms = int((self.now - span_s) * 1000), int(self.now * 1000)
        macros = {
            "timeFilter": f"time >= {start_ms}ms and time <= {end_ms}ms",
            "__interval": f"{max(step_s, seconds(panel.get('interval', '1s')))}s",
        }

        def fill(match):
            if match["plain"]:
                return {**self.values, **macros}[match["plain"]]
            value = self.values[match["regex"]]
            if value == ALL:
                return self.variables[match["regex"]]["allValue"]
            values = [value] if isinstance(value, str) else value
            escaped = [re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", one) for one in values]
            return escaped[0] if len(escaped) == 1 else f"({'|'.join(escaped)})"

        return re.sub(r"\$\{(?P<regex>\w+):regex\}|\$(?P<plain>\w+)", fill, query)

    def series(self, query, panel=None):
        text = self.influxdb.get(
            "/query", db="cutwin", epoch="ms", q=self.expand(query, panel or {})
        )
        (result,) = json.loads(text)["results"]
        assert "error" not in result, (query, result)
        return result.get("series", [])

    def rows(self, query, panel=None):
        return [
            {**series.get("tags", {}), **dict(zip(series["columns"], row, strict=True))}
            for series in self.series(query, panel)
            for row in series["values"]
        ]

    def panels(self):
        return {p["title"]: p for p in self.dashboard["panels"] if p["type"] != "row"}

    def show(self, title):
        """A table's rows in its order, a stat's value, or a chart's points by line."""
        panel = self.panels()[title]
        assert self.values.get(panel.get("repeat")) != ALL, "choose the one to repeat it for"
        if panel["type"] == "table":
            (order,), (target,) = panel["options"]["sortBy"], panel["targets"]
            column = order["displayName"].replace("Time", "time")
            rows = self.rows(target["query"], panel)
            return sorted(rows, key=lambda row: row[column], reverse=order["desc"])
        lines = {}
        for target in panel["targets"]:
            for series in self.series(target["query"], panel):
                words = {f"tag_{key}": value for key, value in series.get("tags", {}).items()}
                for nth, column in enumerate(series["columns"][1:], 1):
                    name = string.Template(target["alias"]).substitute(words, col=column)
                    points = [(row[0], row[nth]) for row in series["values"]]
                    lines[name] = [point for point in points if point[1] is not None]
        if panel["type"] == "stat":
            values = [points[-1][1] for points in lines.values() if points]
            assert len(values) <= 1
            return values[0] if values else None
        return lines

    def annotations(self, name):
        (found,) = [one for one in self.dashboard["annotations"]["list"] if one["name"] == name]
        return [row[found["target"]["textColumn"]] for row in self.rows(found["target"]["query"])]
