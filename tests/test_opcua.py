"""OPC UA against asyncua's server: security, the watchdog, and writing back."""

import json
import time
import tomllib

import pytest
from asyncua import ua

from harness.job import FINISH, Job
from harness.lathes import (
    CUT,
    IDLE,
    OverOpcUa,
    Recorder,
    connect,
    cutting_s,
    link,
    source,
    wait_for_error,
    wait_for_state,
)
from harness.opcua import make_certificate, node
from harness.peers import NodeOpcUa
from harness.processes import cutwin, wait_for
from harness.shifts import START, event

WRITE = f"""[machine.source.write]
heartbeat = "{node("beat")}"
override = {{ at = "{node("override")}", min_pct = 60, max_pct = 120 }}
[[machine.source.write.offset]]
feature = "od-25"
at = "{node("wear")}"
per_mm = 0.5
step_max_mm = 0.04
total_max_mm = 0.2
"""


def running(site, *edits, more="", **options):
    lathe = site.own(OverOpcUa(site, **options))
    connect(site, lathe.source + more, *edits)
    lathe.set(**IDLE)
    lathe.start()
    twin = site.twin().start()
    wait_for_state(twin, "live")
    return lathe, twin


def journal(site, what):
    path = site.folder / "data/turning/writes-lathe-1.jsonl"
    entries = map(json.loads, path.read_text().splitlines() if path.exists() else [])
    return [entry for entry in entries if entry["what"] == what]


def test_the_session_is_encrypted_with_a_known_server_and_a_known_user(site):
    server, own, user, other = (
        make_certificate(site.folder, name, uri)
        for name, uri in [("s", "urn:control"), ("c", "urn:cutwin"), ("u", "urn:u"), ("o", "urn:o")]
    )

    def admits(name, password, certificate):
        return (name, password) == ("twin", "s3cret") or certificate == user[0].read_bytes()

    lathe = site.own(OverOpcUa(site, "ACCESS", certificate=server, admits=admits))
    lathe.set(**IDLE)
    lathe.start()
    keys = 'certificate = "c.der"\nprivate_key = "c-key.pem"\nserver_certificate = "s.der"\n'
    login = 'username = "twin"\npassword_env = "WORD"\n'
    as_user = 'user_certificate = "u.der"\nuser_private_key = "u-key.pem"\n'
    for access, password, reason in [
        (keys + login, "s3cret", None),
        (keys + 'security = "sign"\n' + as_user, "", None),
        (keys + login, "wr0ng", "refuses the login"),
        (keys.replace('"s.der"', f'"{other[0].name}"') + login, "s3cret", "is not the one in"),
        ('security = "none"', "", "it offers SignAndEncrypt with Basic256Sha256"),
    ]:
        site.write_plant()
        connect(site, lathe.source.replace("ACCESS", access))
        twin = site.twin(env={"WORD": password, "CUTWIN_LOG": "debug"}).start()
        wait_for_error(twin, reason) if reason else wait_for_state(twin, "live")
        assert twin.stop() == 0 and "s3cret" not in twin.log() and "wr0ng" not in twin.log()

    flags = ("--certificate", own[0], "--private-key", own[1], "--server-certificate", server[0])
    login = ("--username", "twin", "--password-env", "WORD")
    text = cutwin("discover", lathe.peer.url, *flags, *login, env={"WORD": "s3cret"}).stdout
    signals = tomllib.loads(text)["machine"][0]["source"]["signals"]
    assert (signals["load"], signals["feed"]["at"]) == (node("load"), node("feed"))
    assert signals["override"] == node("override") and "# now 2037" in text
    site.plant.write_text(text)
    cutwin("check", site.plant)


def test_a_bad_status_a_lost_node_and_a_dead_subscription_are_all_noticed(site):
    lathe, twin = running(site)
    control = lathe.peer
    control.set("rpm", 2037, ua.StatusCodes.BadSensorFailure)
    wait_for(lambda: source(twin).waiting_for == "spindle_speed")
    lathe.set(rpm=2037)
    wait_for_state(twin, "live")

    control.do(control.server.get_node(control.id("tool")).delete())
    wait_for_error(twin, "ToolNumber gives no value: BadNodeIdUnknown")
    assert link(twin).tool == ""
    control.do(control.create("tool"))
    wait_for(lambda: link(twin).tool == "T3")

    service = control.server.iserver.subscription_service
    control.do(service.delete_subscriptions(list(service.subscriptions)))
    lathe.set(tool=4)
    wait_for(lambda: link(twin).tool == "T4")


def with_a_raised_feed(site):
    adaptive = (
        "ra_max_um = 3.2\nadaptive_feed = { load_limit_pct = 40, max_pct = 150, valid_for_s = 2 }"
    )
    lathe, twin = running(site, ("ra_max_um = 1.6", adaptive), more=WRITE)
    wait_for(lambda: len(set(lathe.peer.written("beat"))) == 2)
    lathe.set(feed=CUT["feed"])
    wait_for_override(lathe.peer, 120)
    return lathe, twin


def wait_for_override(control, pct):
    wait_for(lambda: control.latest["override"] == pct, f"an override of {pct} %")


def wait_for_beats(control, count=4):
    beats = len(control.written("beat"))
    wait_for(lambda: len(control.written("beat")) >= beats + count)


@pytest.mark.parametrize("pct", [0, 30, 90, 140])
def test_the_operators_override_stands_until_he_hands_it_back(site, pct):
    lathe, twin = with_a_raised_feed(site)
    control = lathe.peer
    control.set("override", pct)
    control.writes.clear()
    wait_for_beats(control)
    assert twin.stop() == 0
    twin.start()
    wait_for_beats(control)
    assert control.written("override") == []

    lathe.set(load=90)
    wait_for_override(control, min(pct, 60))
    lathe.set(load=5)
    wait_for_beats(control)
    assert control.latest["override"] == min(pct, 60)
    control.set("override", 100)
    wait_for_override(control, 120)


def test_an_overload_lowers_the_feed_again_after_the_control_has_reset_it(site):
    lathe, _ = with_a_raised_feed(site)
    lathe.set(load=90)
    wait_for_override(lathe.peer, 60)
    lathe.peer.set("override", 100)
    wait_for_override(lathe.peer, 60)


def test_a_stop_puts_a_raised_feed_back(site):
    lathe, twin = with_a_raised_feed(site)
    assert twin.stop() == 0
    assert lathe.peer.latest["override"] == 100


@pytest.mark.parametrize("ahead_s", [30, 3600])
def test_a_gauges_clock_holds_up_neither_the_feed_nor_an_offset(site, ahead_s):
    lathe, twin = with_a_raised_feed(site)
    outsider, second = site.outsider(), link(twin).sample_time_us / 1e6 - START
    outsider.send([event("gauge", second + ahead_s, feature="od-25", value_mm=25.019)])
    lathe.set(load=90)
    wait_for_override(lathe.peer, 60)
    ask_for_an_offset(outsider, twin)
    lathe.set(feed=0, load=5)
    wait_for(lambda: lathe.peer.written("wear"), "the offset")


def test_a_jump_is_left_to_a_person(site):
    lathe, twin = running(site, more=WRITE)
    outsider, second = site.outsider(), link(twin).sample_time_us / 1e6 - START

    def gauge(nth, size_mm, is_new_part=True):
        part = [event("part", second + nth / 100 - 0.005)] * is_new_part
        outsider.send(
            [*part, event("gauge", second + nth / 100, feature="od-25", value_mm=size_mm)]
        )

    for nth in range(6):
        gauge(nth, 25 + nth % 2 / 1000)
    gauge(6, 25.1)
    gauge(7, 25.1, is_new_part=False)
    wait_for(lambda: outsider.payloads("alerts/turning/lathe-1/gauge_request"))
    assert outsider.payloads("alerts/turning/lathe-1/offset_correction") == []
    gauge(8, 25.101)
    gauge(9, 25.099)
    wait_for_error(twin, "left to the operator: the size has jumped")
    assert lathe.peer.written("wear") == []


def test_the_override_is_written_within_limits_and_never_stays_raised(site):
    lathe, twin = with_a_raised_feed(site)
    control = lathe.peer
    site.broker.kill()
    wait_for(lambda: control.latest["override"] == 100)
    site.broker.start()
    lathe.set(load=90)
    wait_for(lambda: control.latest["override"] == 60)
    twin.kill()
    assert [entry["value"] for entry in journal(site, "override")] == control.written("override")

    # As if the twin had died with the feed raised.
    lathe.set(feed=0, load=5, override=120)
    control.writes.clear()
    twin.start()
    assert wait_for(lambda: control.writes)[0] == ("override", 100)


def ask_for_an_offset(outsider, twin):
    dated = set()

    def asked():
        # One part for each sample, so that a tool which is cutting has cut some of each.
        second = link(twin).sample_time_us / 1e6 - START
        corrections = outsider.payloads("alerts/turning/lathe-1/offset_correction")
        if not corrections and second not in dated:
            dated.add(second)
            reading = event("gauge", second + 0.002, feature="od-25", value_mm=25.019)
            outsider.send([event("part", second + 0.001), reading])
        return corrections

    return wait_for(asked, "the correction")[0]["data"]


@pytest.mark.parametrize("crashes", [False, True])
def test_an_offset_is_written_once_and_not_in_the_cut(site, crashes):
    lathe, twin = running(site, more=WRITE)
    control, outsider = lathe.peer, site.outsider()
    lathe.set(**CUT, wear=0.01)
    wait_for(lambda: link(twin).cutting)
    ask_for_an_offset(outsider, twin)
    wait_for_beats(control)
    assert control.written("wear") == []
    if crashes:
        # The control has taken the write, and the twin dies before it hears so.
        control.after_write = lambda key: key == "wear" and twin.kill()
    lathe.set(feed=0, load=5)
    wait_for(lambda: control.written("wear"))
    if crashes:
        twin.process.wait()
        twin.start()
    alerts = lambda: [a["data"] for a in outsider.payloads("alerts/turning/lathe-1/offset_")]  # noqa: E731
    wait_for(lambda: "was moved by" in alerts()[-1]["message"])
    wait_for_beats(control)
    assert control.written("wear") == [pytest.approx(0.01 + alerts()[-2]["change_mm"] / 2)]
    assert len(journal(site, "offset")) == len(journal(site, "confirmed")) == 1


def test_an_offset_is_not_written_again_by_a_twin_restored_from_before_it(site):
    lathe, twin = running(site, more=WRITE)
    control, backup = lathe.peer, site.folder / "backup"
    lathe.set(**CUT, wear=0.01)
    wait_for(lambda: link(twin).cutting)
    ask_for_an_offset(site.outsider(), twin)
    cutwin("backup", backup, "--grpc", twin.grpc)
    lathe.set(feed=0, load=5)
    wait_for(lambda: journal(site, "confirmed"))
    twin.stop()
    cutwin("restore", backup, "--data-dir", site.folder / "data")
    twin.start()
    wait_for_beats(control, 6)
    assert len(control.written("wear")) == 1


def test_an_offset_over_its_limit_is_left_to_the_operator(site):
    lathe, twin = running(site, more=WRITE.replace("step_max_mm = 0.04", "step_max_mm = 0.002"))
    recorder = Recorder(site, twin)
    ask_for_an_offset(site.outsider(), twin)
    wait_for_error(twin, "left to the operator: it is over step_max_mm")
    assert lathe.peer.written("wear") == recorder.events("offset") == []
    assert journal(site, "refused")[0]["reason"] == "it is over step_max_mm"


def test_a_broken_tool_sets_a_flag_once_until_it_is_changed(site):
    write = f'[machine.source.write]\nheartbeat = "{node("beat")}"\ntool_fault = "{node("fault")}"'
    lathe, twin = running(site, more=write)
    control, outsider = lathe.peer, site.outsider()
    wait_for(lambda: control.written("fault") == [False])

    # The job's samples come over MQTT, dated after any that the control gives.
    job = Job(machine="lathe-1", visits=[FINISH], now=10_000).parts(6)
    job.break_tool("T2", 1.8)
    outsider.send(job.parts(2).events)
    wait_for(lambda: control.latest["fault"])
    control.set("fault", False)
    control.writes.clear()
    wait_for_beats(control)
    assert control.written("fault") == []

    control.set("fault", True)
    outsider.send([event("tool_change", job.now, tool="T2")])
    wait_for(lambda: not control.latest["fault"])
    assert [entry["value"] for entry in journal(site, "tool_fault")] == [0, 1, 0]


def test_a_slow_servers_arrays_are_read_and_written_by_their_elements(site):
    control = site.own(NodeOpcUa(site.folder, intervalMs=5000, browseMax=2)).start()
    control.set({"Tool": [3], "Loads": [80, 25], "Cut": True, "Beat": False, "Ovr": [50, 100]})
    connect(
        site,
        f"""[machine.source]
url = "{control.url}"
security = "none"
[machine.source.signals]
tool = "ns=2;s=Tool"
cutting = "ns=2;s=Cut"
load = {{ at = "ns=2;s=Loads", element = 1 }}
[machine.source.write]
heartbeat = "ns=2;s=Beat"
override = {{ at = "ns=2;s=Ovr", element = 1, min_pct = 60, max_pct = 120 }}""",
        ("ra_max_um = 1.6", "ra_max_um = 1.6\nadaptive_feed = { load_limit_pct = 10 }"),
    )
    twin = site.twin().start()
    for load in range(26, 29):
        control.set({"Loads": [80, load]})
        wait_for(lambda load=load: f"load_pct={load}" in source(twin).last_value)
    wait_for(lambda: control.read_list("Ovr") == [50, 60], "a lower feed")
    wait_for(lambda: cutting_s(twin) > 11, "two of the server's intervals")
    assert link(twin).tool == "T3" and source(twin).gaps == 0


def test_another_makers_server_takes_a_users_certificate_and_a_wrong_password_once(site):
    control = site.own(NodeOpcUa(site.folder, secure=True)).start().set({"Cut": True})
    make_certificate(site.folder, "c", "urn:cutwin")
    make_certificate(site.folder, "u", "urn:u")
    keys = f"""[machine.source]
url = "{control.url}"
certificate = "c.der"
private_key = "c-key.pem"
server_certificate = "server/own/certs/certificate.pem"
signals = {{ cutting = "ns=2;s=Cut" }}
"""
    connect(site, keys + 'user_certificate = "u.der"\nuser_private_key = "u-key.pem"')
    twin = site.twin().start()
    wait_for_state(twin, "live")
    twin.kill()
    site.write_plant()
    connect(site, keys + 'username = "twin"\npassword_env = "WORD"')
    wait_for_error(site.twin(env={"WORD": "wr0ng"}).start(), "refuses the login")
    # Longer than any other fault waits.
    time.sleep(7)
    assert control.said().count("login") == 1
