"""An edit of the plant file reaches the machines that it changes, and keeps what is known."""

import json

import pytest

from harness.clients import Grpc
from harness.processes import EXAMPLE_PLANT, cutwin, json_lines, wait_for
from harness.shifts import CUT_S, event, replayed, sample, shift, write_log

EVENTS = shift()
CUT_IN_ALL_S = 40 * CUT_S
OPEN_ALERTS = "cutwin/v1/shop/open-alerts/turning/lathe-1"
TOOL = "cutwin/v1/shop/tools/turning/lathe-1/T3"
LATHE = '[[machine]]\nid = "lathe-1"\ncell = "turning"\noperations = ["pin-finish"]\n'
CUT = 'material = "41Cr4"\ndiameter_mm = 25\nspeed_m_min = 160\n'
SIZE = '[[operation.feature]]\nid = "od-25"\nmin_mm = {}\nmax_mm = {}\n'


def after_a_shift(site, *flags):
    twin, outsider = site.twin(*flags).start(), site.outsider()
    outsider.send(EVENTS)
    outsider.wait_for_state(replayed(site.plant, EVENTS)[1])
    wait_for(lambda: outsider.payloads("open-alerts/turning/lathe-1")[-1:], "an open alert")
    return twin, outsider


def edit(site, twin, old, new):
    before, text = twin.out.read_text().count("ready"), site.plant.read_text()
    assert old in text
    site.plant.write_text(text.replace(old, new, 1))
    if twin.process.poll() is None:
        wait_for(lambda: twin.out.read_text().count("ready") > before, "the edit")
    else:
        twin.start()


def tools(twin):
    return {(t.machine, t.tool): t for t in Grpc(twin.grpc).call("Wear.ListTools").tools}


def last(outsider, topic):
    return [message.payload for message in list(outsider.heard) if message.topic == topic][-1]


def test_an_edit_restarts_nothing_and_leaves_other_machines_alone(site):
    twin, outsider = after_a_shift(site)
    grpc = Grpc(twin.grpc)
    watching, before = grpc.call("Dispersion.WatchAlerts"), str(tools(twin))

    def counts():
        workers = grpc.call("Runtime.GetStatus").workers
        return {(w.service, w.events) for w in workers if w.cell == "turning"}

    counted = counts()
    edit(site, twin, "tool_life_min = 50", "tool_life_min = 60")
    assert (counts(), str(tools(twin))) == (counted, before)
    assert watching.is_active()
    assert all(presence["online"] for presence in outsider.payloads("services/"))
    watching.cancel()


@pytest.mark.parametrize("how", ["running", "stopped", "killed"])
@pytest.mark.parametrize("left", ["", LATHE.replace("-1", "-2")], ids=["its cell too", "alone"])
def test_a_removed_machine_leaves_no_open_alert_and_no_tool(site, how, left):
    twin, outsider = after_a_shift(site)
    {"running": lambda: None, "stopped": twin.stop, "killed": twin.kill}[how]()
    edit(site, twin, LATHE, left)

    wait_for(lambda: last(outsider, OPEN_ALERTS) == last(outsider, TOOL) == b"", "tidiness")

    def states():
        told = [alert["data"] for alert in outsider.alerts().values()]
        return set({alert["alert_id"]: alert["state"] for alert in told}.values())

    wait_for(lambda: states() == {"cleared"}, "the clearing")
    assert not Grpc(twin.grpc).call("Dispersion.ListAlerts").alerts


@pytest.mark.parametrize("how", ["running", "killed"])
@pytest.mark.parametrize("cell", ["turning", "milling"])
def test_a_renamed_machine_keeps_its_tools_and_its_alerts(site, how, cell):
    twin, outsider = after_a_shift(site)
    before = tools(twin)["lathe-1", "T3"]
    kinds = [alert.kind for alert in Grpc(twin.grpc).call("Dispersion.ListAlerts").alerts]
    if how == "killed":
        twin.kill()
    new = f'id = "okuma"\nformerly = "lathe-1"\ncell = "{cell}"'
    edit(site, twin, 'id = "lathe-1"\ncell = "turning"', new)

    wait_for(lambda: list(tools(twin)) == [("okuma", "T3")], "the new name")
    assert tools(twin)["okuma", "T3"].vb_mm == before.vb_mm
    wait_for(lambda: last(outsider, OPEN_ALERTS) == last(outsider, TOOL) == b"", "tidiness")
    alerts = Grpc(twin.grpc).call("Dispersion.ListAlerts").alerts
    assert [(alert.machine, alert.kind) for alert in alerts] == [("okuma", k) for k in kinds]

    # The key may stay in the file for good.
    twin.stop()
    twin.start()
    outsider.send(shift(42), machine="okuma")
    wait_for(lambda: tools(twin)["okuma", "T3"].cutting_s == 42 * CUT_S, "two more parts")


@pytest.mark.parametrize("spelling", ["T03", "3", "t3"])
def test_a_respelt_tool_is_the_same_tool(site, spelling):
    twin, outsider = after_a_shift(site)
    edit(site, twin, 'tool = "T3"', f'tool = "{spelling}"')
    outsider.send(shift(41))

    def times():
        return {key: tool.cutting_s for key, tool in tools(twin).items()}

    wait_for(lambda: times() == {("lathe-1", spelling): CUT_IN_ALL_S + CUT_S}, "the same edge")
    wait_for(lambda: last(outsider, TOOL) == b"", "the old topic's end")
    (feature,) = Grpc(twin.grpc).call("Dispersion.ListFeatures", {"machine": "lathe-1"}).features
    assert feature.readings == 41


def test_a_service_in_another_process_takes_the_set_up_from_the_log(site):
    gateway = site.twin("--only", "gateway").start()
    stale = site.folder / "stale.toml"
    stale.write_text(site.plant.read_text())
    site.plant, current = stale, site.plant
    rest = site.twin("--only", "wear,evaluator,dispersion,advisor").start()
    site.plant = current
    edit(site, gateway, "tool_life_min = 30", "tool_life_min = 300")

    outsider = site.outsider()
    outsider.send(EVENTS)
    outsider.wait_for_state(replayed(current, EVENTS)[1])
    assert tools(rest)["lathe-1", "T3"].life_left_s > 3600


def plant_with(folder, operations):
    names = json.dumps(list(operations))
    tables = "".join(f'[[operation]]\nid = "{id}"\n{CUT}{keys}' for id, keys in operations.items())
    plant = folder / "plant.toml"
    plant.write_text(f'[[machine]]\nid = "lathe-1"\noperations = {names}\n{tables}')
    return plant


def payloads(plant, events, level):
    log = write_log(plant.parent / "log", events)
    messages = json_lines("replay", "--plant", plant, log)
    return [message["payload"] for message in messages if f"/{level}/" in message["topic"]]


def test_one_tool_roughs_and_finishes_and_each_pass_wears_it_at_its_own_pace(tmp_path):
    rough = 'tool = "T3"\ndepth_mm = 2\nfeed_mm_rev = 0.3\ntool_life_min = 10\n'
    finish = 'tool = "T3"\ndepth_mm = 0.4\nfeed_mm_rev = 0.12\ntool_life_min = 100\n'
    plant = plant_with(tmp_path, {"rough": rough, "finish": finish})

    def wear_mm(feed):
        events = [sample(second, feed_mm_rev=feed) for second in range(300)]
        return payloads(plant, events, "tools")[-1]["vb_mm"]

    assert wear_mm(0.3) > 1.5 * wear_mm(0.12)


@pytest.mark.parametrize(
    ("first", "second", "later"),
    [
        ('tool = "T3"\nprogram = "A"', 'tool = "T3"\nprogram = "B"', {"program": "B"}),
        ('tool = "T3"', 'tool = "T4"', {"tool": "T4"}),
    ],
    ids=["two programs", "a sister tool"],
)
def test_a_reading_goes_to_the_feature_of_that_name_which_was_cut(tmp_path, first, second, later):
    cut = "\ndepth_mm = 0.4\nfeed_mm_rev = 0.12\n"
    operations = {
        "first": first + cut + SIZE.format(24.98, 25.02),
        "second": second + cut + SIZE.format(25.48, 25.52),
    }
    events = []
    for part in range(20):
        signals, size = ({"program": "A"}, 25) if part < 10 else (later, 25.5)
        events += [sample(30 * part + s, 2 <= s < 22, **signals) for s in range(30)]
        events.append(event("part", 30 * part + 29.2))
        events.append(event("gauge", 30 * part + 29.4, feature="od-25", value_mm=size))
    plant = plant_with(tmp_path, operations)
    assert payloads(plant, events, "alerts") == []

    events += [sample(600 + s, 2 <= s < 22, **later) for s in range(30)]
    events += [event("part", 629.2), event("gauge", 629.4, feature="od-25", value_mm=25.6)]
    assert payloads(plant, events, "alerts")[0]["data"]["tool"] == later.get("tool", "T3")


def test_formerly_cannot_name_a_machine_that_is_still_there(tmp_path):
    plant = tmp_path / "plant.toml"
    text = EXAMPLE_PLANT.read_text()
    plant.write_text(text.replace('id = "mill-1"', 'id = "mill-1"\nformerly = "lathe-1"'))
    assert "is still a machine's id" in cutwin("check", plant, code=2).stderr
