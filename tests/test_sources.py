"""What every source of signals must do."""

import time
from datetime import datetime

import pytest

from harness import lathes
from harness.lathes import CUT, IDLE, Recorder, connect, cutting_s, link, source, wait_for_state
from harness.processes import Mosquitto, cutwin, json_lines, wait_for
from harness.shifts import event, sample, write_log

SHORT_LIFE = [
    ("tool_life_min = 30", "tool_life_min = 0.1"),
    ('"turning"', '"turning"\nlead_time_s = 0'),
]


def over_json(site):
    (site.folder / "other").mkdir()
    return lathes.OverJson(site, Mosquitto(site.folder / "other"))


def until(twin, lathe, probe):
    """A source that retains nothing must say it again, once the twin listens."""

    def told():
        if isinstance(lathe, lathes.OverJson):
            lathe.set()
        return probe(link(twin))

    wait_for(told)


@pytest.mark.parametrize(
    "kind",
    [
        lathes.OverAgent,
        lathes.Polled,
        lathes.OverAdapter,
        lathes.OverOpcUa,
        lathes.OverSparkplug,
        over_json,
    ],
)
def test_a_source_wears_a_tool_out_through_its_peers_restart(site, kind):
    lathe = site.own(kind(site))
    connect(site, lathe.source, *SHORT_LIFE)
    lathe.set(**IDLE)
    lathe.start()
    twin, outsider = site.twin().start(), site.outsider()
    until(twin, lathe, lambda link: link.tool == "T3")
    recorder, began = Recorder(site, twin), time.monotonic()

    # The cut is steady, so nothing more is said of it.
    lathe.set(**CUT)
    wait_for(lambda: cutting_s(twin) > 1.5)
    lathe.kill()
    wait_for_state(twin, "down", "waiting")
    wait_for(lambda: link(twin).stale)
    lost = time.monotonic()
    assert not link(twin).cutting and not outsider.payloads("alerts/turning/lathe-1/tool_change")
    time.sleep(2)
    away_s = time.monotonic() - lost
    lathe.start()
    until(twin, lathe, lambda link: link.cutting)
    wait_for(lambda: outsider.payloads("alerts/turning/lathe-1/tool_change"))
    lathe.set(feed=0, load=5, parts=8)
    wait_for(lambda: recorder.events("part"))
    assert cutting_s(twin) < time.monotonic() - began - away_s

    assert recorder.stop() == 0
    events = recorder.events()
    assert [e["type"] for e in events if e["type"] != "sample"] == ["source_lost", "part"]
    assert max(e.get("feed_mm_rev", 0) for e in events) == pytest.approx(0.12, rel=1e-4)
    assert (source(twin).gaps, source(twin).refused, link(twin).repeated) == (1, 0, 0)
    assert abs(link(twin).time_us / 1e6 - time.time()) < 600
    replayed = json_lines("replay", "--plant", site.plant, recorder.path)
    assert any(message["topic"].endswith("/tool_change") for message in replayed)


def test_a_link_that_dies_in_a_cut_is_an_alert_and_one_that_drops_when_idle_is_not(site):
    busy, idle = site.own(lathes.OverAgent(site)), site.own(lathes.OverAdapter(site))
    connect(site, busy.source, ('["housing-bore"]\n', f'["housing-bore"]\n{idle.source}\n'))
    site.plant.write_text(site.plant.read_text() + '[[machine]]\nid = "mute"\ncell = "turning"\n')
    for lathe in (busy, idle):
        lathe.set(**IDLE)
        lathe.start()
    twin, outsider = site.twin().start(), site.outsider()
    recorder = Recorder(site, twin)
    wait_for(lambda: {e["machine"] for e in recorder.events("sample")} == {"lathe-1", "mill-1"})
    idle.kill()
    busy.set(**CUT)
    wait_for(lambda: cutting_s(twin) > 1.5)
    busy.kill()
    # This one has no source to tell of the loss. Its samples just stop.
    outsider.send([sample(second) for second in range(3)], "mute")

    def gaps():
        return [alert["data"] for alert in outsider.payloads("alerts/")]

    wait_for(lambda: len(gaps()) == 2, "both alerts")
    for alert in gaps():
        last = [e for e in recorder.events("sample") if e["machine"] == alert["machine"]][-1]
        silent = datetime.fromisoformat(alert["time"]) - datetime.fromisoformat(last["time"])
        assert alert["kind"] == "data_gap" and silent.total_seconds() < 60
    assert {alert["machine"] for alert in gaps()} == {"lathe-1", "mute"}
    assert "no signals" in cutwin("status", "--grpc", twin.grpc, "--machine", "mill-1").stdout

    outsider.send([sample(second, cutting=False) for second in range(3, 6)], "mute")
    wait_for(lambda: gaps()[-1]["state"] == "cleared", "word that the signals are back")
    wait_for(lambda: sum(e["machine"] == "mute" for e in recorder.events("sample")) == 6)
    assert recorder.stop() == 0
    replayed = json_lines("replay", "--plant", site.plant, recorder.path)
    found = [m["payload"]["id"] for m in replayed if "/alerts/" in m["topic"]]
    assert sorted(found) == sorted(alert["id"] for alert in gaps())


def test_status_shows_a_dead_source_and_a_flood_holds_up_no_other(site):
    dead, flood = lathes.OverAgent(site), site.own(lathes.OverAdapter(site))
    connect(site, flood.source, ('["housing-bore"]\n', f'["housing-bore"]\n{dead.source}\n'))
    site.plant.write_text(site.plant.read_text() + '[[machine]]\nid = "third"\ncell = "turning"\n')
    flood.set(**IDLE)
    flood.start()
    twin, outsider = site.twin().start(), site.outsider()
    wait_for_state(twin, "live")
    lines = "".join(f"{lathes.now(3600)}|load|{n % 9}\n" for n in range(20_000))
    for second in range(5):
        flood.peer.send(lines)
        outsider.send([sample(second, cutting=True)], "third")
    wait_for(lambda: outsider.payloads("tools/turning/third"))
    text = cutwin("status", "--grpc", twin.grpc).stdout
    for sight in ("its clock is 60 min ahead", "sample feed_mm_rev=0 load_pct=", "down", "refused"):
        assert sight in text


def test_every_fault_of_a_source_is_listed_with_its_line(cold_site):
    connect(
        cold_site,
        """[[machine.source]]
type = "opcua"
url = "opc.tcp://me:secret@10.0.0.1"
signals = { feed = "ns=2;s=F", load = "Load", tol = "ns=2;s=T" }
write = { offset = { feature = "od-52", at = "ns=2;i=1" } }
[[machine.source]]
type = "gauge"
folder = "exports"
zone = "CEST"
column = { heading = "D", feature = "od-25", unit = "inch" }
[[machine.source]]
type = "focas"
url = "x"
""",
    )
    said = cutwin("check", cold_site.plant, code=2).stderr
    for reason in (
        ':19: machine "lathe-1": source: give certificate',
        "must hold no user name",
        "feed needs a unit",
        "must be a node's id",
        'did you mean "tool"?',
        "heartbeat is missing",
        "per_mm is missing",
        'no feature "od-52"',
        "a zone's name",
        '"inch" must be',
        '"focas" must be',
    ):
        assert reason in said
    assert "secret" not in said and 'unknown key "url"' not in said


def test_the_program_picks_the_operation_and_the_edge_keeps_its_wear(cold_site):
    other = """
[[operation]]
id = "bush-finish"
program = "O0200"
tool = "T3"
material = "41Cr4"
diameter_mm = 25
depth_mm = 1.5
speed_m_min = 160
feed_mm_rev = 0.12
tool_life_min = 30
constant_surface_speed = true
feature = [{ id = "od-22", min_mm = 21.98, max_mm = 22.02 }]
"""
    cold_site.write_plant(other)
    connect(cold_site, "", ('["pin-finish"]', '["pin-finish", "bush-finish"]'))
    events = []
    # The second program cuts three times as hard, for half as long.
    for part in range(36):
        program, seconds, kw = ("200.nc", 10, 1.5) if 12 <= part < 24 else ("O100", 20, 0.5)
        for second in range(30):
            cuts = 2 <= second < 2 + seconds
            events.append(
                sample(30 * part + second, cuts, program=program, power_kw=0.6 + kw * cuts)
            )
        feature, size = ("od-22", 22) if seconds == 10 else ("od-25", 25)
        events.append(event("part", 30 * part + 29.2))
        events.append(event("gauge", 30 * part + 29.4, feature=feature, value_mm=size))
        # A late reading of the other program's part must move nothing.
        if part in (14, 15):
            events.append(event("gauge", 30 * part + 29.6, feature="od-25", value_mm=25.019))
    log = write_log(cold_site.folder / "log", events)
    messages = json_lines("replay", "--plant", cold_site.plant, log)
    states = [m["payload"] for m in messages if "/tools/" in m["topic"]]
    assert [m["payload"]["data"]["message"] for m in messages if "/alerts/" in m["topic"]] == []
    turns = [
        s["operation"]
        for a, s in zip([{}, *states], states, strict=False)
        if a.get("operation") != s["operation"]
    ]
    assert turns == ["pin-finish", "bush-finish", "pin-finish"]
    wear = [state["vb_mm"] for state in states]
    assert wear == sorted(wear) and states[-1]["cutting_s"] == pytest.approx(600, abs=5)
