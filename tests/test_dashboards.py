"""Every query of the dashboards, on a real InfluxDB that the twin filled from a simulated shop."""

import json
import re
from collections import Counter
from datetime import datetime, timedelta
from statistics import mean

import pytest
from pytest import approx

from conftest import Site
from harness import grafana
from harness.clients import Grpc
from harness.grafana import DASHBOARDS, View
from harness.processes import InfluxDb, cutwin, json_lines, wait_for

pytestmark = pytest.mark.xdist_group("dashboards")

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


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("history")) as site:
        site.broker.start()
        yield History(site)


def values(points):
    return [value for _, value in points]


def test_variables_narrow_each_other_and_odd_names_stay_names(history):
    view = history.view("machine", cell="turning", machine="lathe-1", tool=ODD_TOOL)
    assert view.options["site"] == ["demo"] and view.options["cell"] == ["milling", "turning"]
    assert view.options["machine"] == ["lathe-1", "lathe-2", "lathe-3", "lathe-4"]
    assert set(view.options["tool"]) == {"T3", ODD_TOOL}
    assert {name: set(values(line)) for name, line in view.show("Load").items() if line} == {
        f"{ODD_TOOL} force": {700}
    }
    two = history.view("plant", machine=["lathe-2", "mill-1"]).show("Parts")
    assert two == len(history.of("part", machine="lathe-2") + history.of("part", machine="mill-1"))


def test_the_plant_shows_what_the_twin_knows(history):
    view, alerts = history.view("plant"), history.open_alerts()
    assert view.show("Open alerts") == len(alerts) > 0
    listed = view.show("Open alerts, in full")
    assert sorted(row["message"] for row in listed) == sorted(one["message"] for one in alerts)
    queue = view.show("What needs attention next")
    assert len(queue) == 5 and queue[0]["due"] <= view.now * 1000
    counts = {row["machine"]: row["alerts"] for row in queue if row["alerts"]}
    assert counts == Counter(alert["machine"] for alert in alerts)
    (first,) = [row["next"] for row in queue if row["machine"] == "lathe-1"]
    assert first.startswith("T3 add -")

    features = history.twin.call("Dispersion.ListFeatures").features
    risks = {(one.machine, one.feature): one.scrap_risk for one in features}
    rows = view.show("Scrap risk")
    assert {(row["machine"], row["feature"]): row["risk"] for row in rows} == approx(
        risks, abs=0.01
    )
    assert rows[0]["risk"] == max(row["risk"] for row in rows) and risks["lathe-1", "od-25"] > 0.5
    assert view.show("Features at risk") == sum(risk > 0.01 for risk in risks.values())

    limits = {one.feature: (one.min_mm, one.max_mm) for one in features}
    gauged = [(limits[event["feature"]], event["value_mm"]) for event in history.of("gauge")]
    assert view.show("Out of tolerance") == approx(mean(not a <= x <= b for (a, b), x in gauged))
    assert view.show("Parts") == len(history.of("part"))
    (each,) = history.influxdb.rows("SELECT sum(saved_s) FROM time_saved")
    # The totals of a cut that is under way may be half a minute behind.
    assert view.show("Time saved") == approx(each["sum"], abs=30) and each["sum"] > 300
    by_hour = values(view.show("Time saved, over time")["saved"])
    assert sum(by_hour) == approx(view.show("Time saved"))


def test_tool_changes_are_due_by_the_clock_and_not_by_cutting_time(history):
    tools = history.twin.call("Wear.ListTools").tools
    lives = {(one.machine, one.tool): one.life_left_s for one in tools if one.operation}
    view = history.view("plant")
    due = {(r["machine"], r["tool"]): r["left"] for r in view.show("Tool changes due this shift")}
    assert due.keys() == lives.keys() and view.show("Tools due") == len(lives)
    query = "SELECT sum(cutting_s) FROM \"window\" WHERE machine = 'lathe-2' AND tool = 'T1'"
    share = history.influxdb.rows(query)[0]["sum"] / (60 * MINUTES)
    assert due["lathe-2", "T1"] == approx(lives["lathe-2", "T1"] / share, rel=0.15)
    within_an_hour = history.view("plant", shift="3600").show("Tools due")
    assert 0 < within_an_hour == sum(left < 3600 for left in due.values()) < len(due)


def test_days_are_totalled_for_the_long_term(history):
    view = history.view("plant", span="3d", kept="daily")
    wait_for(lambda: view.show("Parts") == len(history.of("part")), "the continuous query")
    policies = {p["name"]: p["duration"] for p in history.influxdb.rows("SHOW RETENTION POLICIES")}
    assert policies == {"autogen": "840h0m0s", "daily": "43920h0m0s"}


def test_a_machine_shows_its_signals_its_wear_and_what_was_done(history):
    view = history.view("machine", machine="lathe-2", tool="T1")
    last, wear = history.said("/lathe-2/T1")[-1], view.show("Wear of $tool")
    for line, key in {"estimate": "", "low": "low_", "high": "high_", "worn out": "max_"}.items():
        assert wear[line][-1][1] == approx(last[f"vb_{key}mm"], abs=0.002)
    assert view.show("Cutting force")["T1 force"][-1][1] == approx(last["force_n"], rel=0.1)
    heat = view.show("Temperature")["T1 temperature"]
    assert heat[-1][1] == approx(last["temperature_c"], rel=0.1)
    sent = history.of("sample", machine="lathe-2", tool="T1")
    power = values(view.show("Load")["T1 power"])
    cutting = [e["power_kw"] for e in sent if 0 < e["feed_mm_rev"] < 1 and e["power_kw"] > 1.5]
    assert mean(power) == approx(mean(cutting), rel=0.1)
    override = values(view.show("Feed override")["T1 override"])
    # A point is a mean, so how low it goes depends on where the clock puts its edges.
    assert min(e["override_pct"] for e in sent) <= min(override) < max(override)
    assert 100 < max(override) == approx(max(e["override_pct"] for e in sent))
    assert view.show("Parts") == len(history.of("part", machine="lathe-2"))

    view = history.view("machine", machine="lathe-1")
    offsets = history.of("offset", machine="lathe-1")
    told = [f"od-25 moved by {event['change_mm']:+.3f} mm" for event in reversed(offsets)]
    assert view.annotations("Corrections") == told != []
    changes = history.of("tool_change", machine="lathe-1")
    assert view.annotations("Tool changes") == ["T3 has a fresh edge"] * len(changes)
    said = [event["data"]["message"] for event in history.said("/alerts/turning/lathe-1/")]
    assert sorted(row["message"] for row in view.show("Alerts")) == sorted(said)
    assert view.show("Next").startswith("T3 add") and view.show("Due") <= view.now * 1000
    measured = history.view("machine", machine="lathe-1", tool="T3").show("Wear of $tool")
    assert values(measured["measured"]) == [0.21]

    shaken = history.view("machine", machine="lathe-4").show("Vibration")
    most = max(
        state["radial_variance_m2_s4"] or 0 for state in history.said("/tools/turning/lathe-4")
    )
    assert max(max(values(line)) for name, line in shaken.items() if "radial" in name) == most > 0


def test_quality_shows_readings_capability_and_tool_life(history):
    view = history.view("quality", machine="lathe-2", feature="od-40")
    size, sent = view.show("Size of $feature"), history.of("gauge", machine="lathe-2")
    assert values(size["reading"])[::-1] == [event["value_mm"] for event in sent]
    assert (set(values(size["min"])), set(values(size["max"]))) == ({39.98}, {40.02})
    features = {
        (f.machine, f.feature): f for f in history.twin.call("Dispersion.ListFeatures").features
    }
    own = features["lathe-2", "od-40"]
    band = [size[line][-1][1] for line in ("low", "forecast", "high")]
    assert band == approx([own.low_mm, own.centre_mm, own.high_mm], abs=0.001)
    worst = {
        (row["machine"], row["feature"]): row["Cpk"] for row in view.show("Cpk, the worst first")
    }
    known = {key: one.cpk for key, one in features.items() if one.HasField("cpk")}
    assert known and {key: worst[key] for key in known} == approx(known)
    assert view.show("Cpk")["od-40"][-1][1] == worst["lathe-2", "od-40"]
    finish = view.show("Ra, predicted and measured")
    sent = [event["ra_um"] for event in history.of("roughness", machine="lathe-2")]
    assert values(finish["T3 measured"]) == sent
    assert finish["T3 predicted"][-1][1] == approx(
        history.said("/lathe-2/T3")[-1]["ra_um"], rel=0.05
    )

    lives = {}
    for state in history.said("/tools/turning/lathe-1/T3"):
        lives[state["edge"]] = state["cutting_s"]
    ended = [life for life in list(lives.values())[:-1] if life > 0]
    (row,) = [r for r in view.show("Tool life by operation") if r["operation"] == "pin-finish"]
    assert (row["edges"], row["mean life"]) == (len(ended), approx(mean(ended), rel=0.01))


def test_health_shows_gaps_refusals_and_the_models_errors(history):
    def show(title):
        return history.view("health").show(title)

    wait_for(lambda: show("Services reporting") == 12, "six services in two cells")
    history.outsider.publish("in/lathe-1", [{"type": "nonsense"}] * 3)
    refusals = "Refused and dropped messages"
    wait_for(lambda: sum(values(show(refusals).get("gateway refused", []))) == 3, "the count")
    assert not any(any(values(line)) for name, line in show(refusals).items() if "drop" in name)
    assert max(values(show("Lag")["historian"])) > 0
    assert show("Worst lag") <= max(max(values(line)) for line in show("Lag").values())
    wait_for(lambda: show("Waiting on disk") == 0, "empty queues")
    wait_for(lambda: [line[-1][1] for line in show("Spool size").values()] == [0] * 6)
    assert show("Gaps") == 1
    assert [(row["machine"], row["gaps"]) for row in show("Gaps by machine")] == [("lathe-1", 1)]

    view = history.view("health", machine="lathe-2")
    assert 0.5 < mean(values(view.show("Error in size")["error"])) < 8
    assert 0 < mean(values(view.show("Error in Ra")["error"])) < 1
    before = history.said("/lathe-2/T1")[-2]["vb_mm"]
    assert values(view.show("Error in wear")["error"]) == [approx(abs(0.2 - before), abs=0.002)]


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_panel_answers_and_styles_only_what_it_has(history, name):
    # No one tool has an override, an accelerometer and alerts, so those two are asked of another.
    chosen = {"machine": {"machine": "lathe-2", "tool": "T1"}, "quality": {"feature": "od-25"}}
    view = history.view(name, **chosen.get(name, {}))
    other = history.view("machine", machine="lathe-4")
    for title, panel in view.panels().items():
        shown = (other if title in ("Vibration", "Alerts") else view).show(title)
        assert shown not in (None, [], {}), title
        assert panel["description"] and (panel["type"] == "table" or "unit" in json.dumps(panel))
        names = {"Time", *shown[0]} if panel["type"] == "table" else shown
        for matcher in (override["matcher"] for override in panel["fieldConfig"]["overrides"]):
            assert any(re.fullmatch(matcher["options"], one) for one in names), (title, matcher)


def test_the_plant_asks_for_one_series_however_many_machines_it_has(history):
    view = history.view("plant")
    for title, panel in view.panels().items():
        assert [len(view.series(target["query"], panel)) for target in panel["targets"]] == [1], (
            title
        )
