"""A real InfluxDB that the twin has filled from the demo's shop."""

import json
from datetime import datetime, timedelta

from . import grafana
from .clients import Grpc
from .grafana import View
from .processes import InfluxDb, cutwin, json_lines, wait_for

MINUTES = 30
SHOP = ("simulate", "--machines", 5)
ODD_TOOL = "T(9)/a.b|c"


def shop_events(folder):
    """The simulator's, moved into the past, and what its shop never does."""
    cutwin(*SHOP, "--minutes", MINUTES, "--log", folder / "shop.jsonl")
    events = [json.loads(line) for line in (folder / "shop.jsonl").read_text().splitlines()]
    for event in events:
        moment = datetime.fromisoformat(event["time"]) - timedelta(minutes=MINUTES, seconds=30)
        event["time"] = moment.isoformat()
    end = max(datetime.fromisoformat(event["time"]) for event in events)
    extras = [
        {"type": "wear", "tool": "T3", "vb_mm": 0.21},
        {"type": "wear", "machine": "lathe-2", "tool": "T1", "vb_mm": 0.2},
        *[{"type": "sample", "tool": ODD_TOOL, "cutting": True, "force_n": 700}] * 3,
        {"type": "source_lost"},
        {"type": "sample", "tool": ODD_TOOL, "cutting": False},
    ]
    for size_mm in (25.03, 25.031, 25.029):
        extras += [{"type": "sample", "tool": "T3", "cutting": cuts} for cuts in (True, False)]
        extras += [{"type": "part"}, {"type": "gauge", "feature": "od-25", "value_mm": size_mm}]
    for second, extra in enumerate(extras, 1):
        moment = end + timedelta(seconds=second)
        events.append({"machine": "lathe-1", "time": moment.isoformat(), **extra})
    return events


class History:
    def __init__(self, site):
        self.influxdb = site.own(InfluxDb(site.folder)).start()
        grafana.set_up(self.influxdb, lambda text: text.replace("EVERY 1h", "EVERY 2s"))
        plant = cutwin(*SHOP, "--print-plant").stdout
        site.plant.write_text(f'{plant}[influxdb]\nurl = "{self.influxdb.url}"\nversion = 1\n')
        self.events = shop_events(site.folder)
        log = site.folder / "past.jsonl"
        log.write_text("".join(json.dumps(event) + "\n" for event in self.events))
        self.messages = json_lines("replay", "--plant", site.plant, log)

        site.plant.write_text(f'{site.plant.read_text()}[broker]\nurl = "{site.broker.url}"\n')
        self.twin = Grpc(site.twin().start().grpc)
        self.outsider = site.outsider(root="cutwin/v1/demo")
        for machine in {event["machine"] for event in self.events}:
            self.outsider.send([e for e in self.events if e["machine"] == machine], machine, 40)
        parts = [{"time": "1970-01-01T00:00:00Z", "sum": len(self.of("part"))}]
        wait_for(lambda: self.influxdb.rows("SELECT sum(count) FROM part") == parts, "the parts")
        wait_for(self.is_written, "the last points")
        # A rise in a count takes two reports.
        reports = "SELECT count(received) FROM health GROUP BY cell, service"
        wait_for(lambda: sum(row["count"] > 1 for row in self.influxdb.rows(reports)) == 12)

    def is_written(self):
        return not any(w.backlog_bytes for w in self.twin.call("Runtime.GetStatus").workers)

    def of(self, kind, **wanted):
        return [e for e in self.events if e["type"] == kind and wanted.items() <= e.items()]

    def said(self, topic):
        return [message["payload"] for message in self.messages if topic in message["topic"]]

    def open_alerts(self):
        latest = {event["data"]["alert_id"]: event["data"] for event in self.said("/alerts/")}
        return [alert for alert in latest.values() if alert["state"] != "cleared"]

    def view(self, name, **chosen):
        return View(self.influxdb, name, **chosen)
