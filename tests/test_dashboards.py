"""Every query of the dashboards, on a real InfluxDB that the twin filled from a simulated shop."""

import json
import re
from collections import Counter
from statistics import mean

import pytest
from pytest import approx

from harness import grafana
from harness.grafana import DASHBOARDS
from harness.history import MINUTES, ODD_TOOL
from harness.processes import ROOT, wait_for

pytestmark = pytest.mark.xdist_group("dashboards")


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
    # No one tool has an override, an accelerometer and alerts, so those are asked of another.
    chosen = {"machine": {"machine": "lathe-2", "tool": "T1"}, "quality": {"feature": "od-25"}}
    view = history.view(name, **chosen.get(name, {}))
    others = {"Vibration": "lathe-4", "Alerts": "lathe-4", "Life of each edge": "lathe-1"}
    for title, panel in view.panels().items():
        own = history.view(name, machine=others[title]) if title in others else view
        shown = own.show(title)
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


def test_the_shift_shows_the_time_the_cycles_the_lives_the_odds_and_what_is_not_watched(history):
    view = history.view("shift")
    (own,) = [row for row in view.show("Time by machine") if row["machine"] == "lathe-2"]
    parts = len(history.of("part", machine="lathe-2"))
    seen_s = sum(own[name] for name in ("running", "paused", "waiting", "by hand"))
    assert own["parts"] == parts and seen_s == approx(60 * MINUTES, abs=130)
    tools = history.twin.call("Wear.ListTools").tools
    cut = "SELECT sum(cutting_s) FROM \"window\" WHERE machine = 'lathe-2'"
    assert own["cutting"] * seen_s == approx(history.influxdb.rows(cut)[0]["sum"], abs=30)
    bars = history.view("shift", machine="lathe-2").show("How the time went")
    assert sum(sum(values(line)) for line in bars.values()) == approx(seen_s / 3600)

    (cycles,) = [row for row in view.show("Cycles by program") if row["machine"] == "lathe-2"]
    assert parts - 3 <= cycles["cycles"] <= parts
    assert cycles["usual"] == approx(own["running"] / parts, rel=0.1)
    lives = {
        (row["machine"], row["tool"]): row["edges"] for row in view.show("Tool life by machine")
    }
    assert lives == {(one.machine, one.tool): one.edge - 1 for one in tools if one.edge > 1} != {}

    unwatched = {
        (row["machine"], row["tool"]) for row in view.show("Tools not watched for breakage")
    }
    assert unwatched == {(one.machine, one.tool) for one in tools if one.watch != "watched"}
    assert ("lathe-1", ODD_TOOL) in unwatched
    answers = {
        row["machine"]: row["answer"] for row in view.show("Can it run unattended for eight hours?")
    }
    now = history.twin.call("Dispersion.GetShiftAhead").machines
    assert answers == {one.machine: one.verdict for one in now}


@pytest.mark.parametrize("released", sorted(ROOT.glob("tests/released/*/queries.influxql")))
def test_every_query_of_a_released_dashboard_still_answers(history, released):
    view = history.view("plant")
    view.variables["feature"], view.values["feature"] = view.variables["tool"], grafana.ALL
    assert [query for query in released.read_text().splitlines() if not view.series(query)] == []
