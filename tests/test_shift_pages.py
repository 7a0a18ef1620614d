"""The shift ahead and the shift behind, with no InfluxDB."""

import csv
import io
import json
import tarfile
from urllib.parse import urlencode

import grpc
import pytest
from playwright.sync_api import expect

from harness.clients import Grpc
from harness.deployed import fetch
from harness.pages import SCREENS, User
from harness.processes import ROOT, cutwin, json_lines, wait_for
from harness.shifts import DAY, ZONE, event, sample, shift

FORMULA = '=HYPERLINK("x")'
QUERY = urlencode({"machine": "lathe-1", "day": DAY, "zone": ZONE})


@pytest.fixture
def site(site):
    site.write_plant("[defaults]\nsample_timeout_s = 600\n")
    return site


def ahead(twin, horizon_s, machine="lathe-1"):
    request = {"machine": machine, "horizon_s": horizon_s}
    return Grpc(twin.grpc).call("Dispersion.GetShiftAhead", request).machines[0]


def run(site, events):
    twin = site.twin().start()
    site.outsider().send(events)
    readings = sum(one["type"] == "gauge" for one in events)
    wait_for(lambda: sum(one["type"] == "gauge" for one in day(twin)["lines"]) == readings)
    return twin


def day(twin, query=QUERY):
    status, text = fetch(f"{twin.console}api/machines/lathe-1/log?{query}")
    return json.loads(text) if status == 200 else {"lines": []}


def test_the_odds_fall_with_the_horizon_and_what_is_not_known_is_never_a_yes(site):
    twin = run(site, [event("tool_change", -1, tool="T3"), *shift(14, drift_mm=0.0002)])
    horizons = [ahead(twin, seconds) for seconds in (120, 900, 3600, 8 * 3600)]
    odds = [one.as_is.chance for one in horizons]
    assert odds == sorted(odds, reverse=True) and odds[0] > 0.95 and odds[-1] < 0.01
    assert (horizons[0].verdict, horizons[-1].verdict) == ("yes", "no")
    assert all(one.prepared.chance >= one.as_is.chance - 0.01 for one in horizons)
    week = ahead(twin, 7 * 86400)
    assert week.before_leaving and week.prepared.safe_for_s >= week.as_is.safe_for_s
    due = [task.due_in_s for task in horizons[-1].due]
    assert due == sorted(due) and len(due) > 2
    assert ahead(twin, 120, "mill-1").verdict == "unknown"
    with pytest.raises(grpc.RpcError, match="horizon_s"):
        ahead(twin, 1)

    said = cutwin("status", "--grpc", twin.grpc, "--until", "8h").stdout
    assert horizons[-1].message in said and "change the tool" in said
    assert len(json_lines("status", "--grpc", twin.grpc, "--until", "06:00")[0]["ahead"]) == 2
    assert "06:00" in cutwin("status", "--grpc", twin.grpc, "--until", "dawn", code=2).stderr

    stranger = [sample(420 + second, 2 <= second < 22, tool="T9") for second in range(30)]
    site.outsider().send([*stranger, event("part", 449.5)])
    wait_for(lambda: ahead(twin, 120).verdict == "unknown")
    assert "the life of T9 is not known" in ahead(twin, 120).unknowns


@pytest.mark.parametrize("way", SCREENS)
def test_an_offset_before_leaving_betters_the_odds(site, page, way):
    twin, user = run(site, shift(22)), User(page, way)
    page.goto(f"{twin.console}#/ahead")
    until = page.evaluate("new Date(Date.now() + 10 * 60000).toTimeString().slice(0, 5)")
    page.get_by_label("run unattended until").fill(until)
    expect(page.locator(".card", has_text="lathe-1")).to_contain_text("After some steps")
    expect(page.locator(".card", has_text="mill-1")).to_contain_text("Not known")
    user.looks("plant-ahead")

    page.goto(f"{twin.console}#/machine/lathe-1")
    user.press("Ahead", "link")
    user.sees("to the X wear offset")
    user.looks("ahead")
    before = ahead(twin, 600)
    user.press("Done")
    user.press("Yes, I entered it")
    wait_for(lambda: ahead(twin, 600).as_is.chance > before.as_is.chance + 0.2)
    page.goto("about:blank")


@pytest.mark.parametrize("way", SCREENS)
def test_after_a_crash_the_charts_and_the_log_are_full_and_a_report_is_taken_back(site, page, way):
    changes = [event("tool_change", 30 * part - 0.2, tool="T3") for part in (0, 7, 15, 21)]
    offset = event("offset", 899.8, feature="od-25", change_mm=-0.004)
    events = sorted([*shift(30, 0.0002), *changes, offset], key=lambda one: one["time"])
    twin, user = run(site, events), User(page, way)
    twin.kill()
    page.goto(f"{twin.start().console}#/machine/lathe-1")
    expect(page.get_by_role("img", name="readings of od-25")).to_be_visible()
    expect(page.get_by_role("img", name="The load was last 1.1 kW")).to_be_visible()
    user.looks("now")

    user.press("Tools", "link")
    expect(page.get_by_role("row").locator("td:nth-of-type(2)")).to_have_text(["6", "8", "7"])
    user.sees("its signature")
    user.looks("tools")

    user.press("Log", "link")
    page.get_by_label("Day").fill(DAY)
    user.press("Undo: od-25 was moved by −0.004 mm")
    user.press("Take it back")
    user.sees("· taken back")
    user.looks("log")
    assert Grpc(twin.grpc).call("Dispersion.ListFeatures").features[0].offset_mm == 0
    page.goto("about:blank")


def test_a_days_report_adds_up_across_a_restart_and_its_text_stays_text(site, page):
    events = shift(30)
    events += [sample(900 + second, 2 <= second < 9, tool=FORMULA) for second in range(12)]
    events += [sample(912, cutting=False), event("tool_change", 913, tool=FORMULA)]
    events += [event("offset", 914, feature="od-25", change_mm=-0.01)]
    events += [event("gauge", 915, feature="od-25", value_mm=25.008, part="@1,2")]
    twin = run(site, events[:480])
    twin.kill()
    twin.start()
    site.outsider().send(events[400:])
    wait_for(lambda: len(day(twin)["lines"]) == 33)
    assert day(twin)["parts_in_day"] == 30
    assert day(twin)["times"]["cutting_s"] == pytest.approx(607, abs=5)
    assert day(twin)["times"]["running_s"] > 240, "the spindle has not stopped yet"

    for name in ("log.csv", "report.csv"):
        text = fetch(f"{twin.console}{name}?{QUERY}")[1]
        cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
        assert f"'{FORMULA}" in cells and not [one for one in cells if one[:1] in ("=", "@")]
        assert name != "log.csv" or any(one.startswith("-0.01") for one in cells)
    page.goto(f"{twin.console}report?{QUERY}")
    expect(page.get_by_text(FORMULA).first).to_be_visible()
    User(page, "desktop").looks("report")
    assert fetch(f"{twin.console}report?day=yesterday")[0] == 422


@pytest.mark.parametrize(
    "stored", sorted(ROOT.glob("tests/stored/logbook-*")), ids=lambda p: p.name
)
def test_a_stored_logbook_opens(site, stored):
    with tarfile.open(stored) as archive:
        archive.extractall(site.folder / "data")
    facts = json.loads((site.folder / "data/facts.json").read_text())
    twin = site.twin().start()
    found = wait_for(lambda: day(twin, facts["query"])["lines"] and day(twin, facts["query"]))
    assert found["parts_in_day"] == facts["parts_in_day"]
    assert found["times"]["cutting_s"] == facts["times"]["cutting_s"]
    for new, old in zip(found["lines"], facts["lines"], strict=True):
        assert {key: new[key] for key in old} == old
