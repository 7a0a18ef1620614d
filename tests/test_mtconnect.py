"""Agents and adapters, with real replies and a real lathe's log."""

import re
import time
import tomllib
from xml.etree import ElementTree

import pytest

from harness.clients import Grpc
from harness.lathes import (
    CUT,
    IDLE,
    OverAdapter,
    OverAgent,
    Recorder,
    connect,
    cutting_s,
    link,
    source,
    wait_for_error,
    wait_for_state,
)
from harness.mtconnect import DEVICES, Agent, now
from harness.processes import cutwin, json_lines, wait_for


def running(site, lathe):
    connect(site, site.own(lathe).source)
    lathe.set(**IDLE)
    lathe.start()
    twin = site.twin().start()
    wait_for_state(twin, "live")
    return twin


def test_a_day_is_followed_through_stalls_crashes_an_overrun_and_a_restart(site, data):
    files = data / "mtconnect/nist-devices.xml", data / "mtconnect/nist-mazak03.txt"
    device = ElementTree.parse(files[0]).find(".//{*}Device[@name='Mazak03']")
    items = {}
    for item in device.findall(".//{*}DataItem"):
        for key in (item.get("name"), item.findtext("{*}Source")):
            items[key] = item
    agent, lines = (
        site.own(Agent(files[0].read_text(), size=6000)),
        files[1].read_text().splitlines(),
    )

    def play(part):
        for line in part:
            stamp, key, value = line.split("|")[:3]
            if key in items:
                per_minute = items[key].get("nativeUnits") == "MILLIMETER/MINUTE"
                converts = per_minute and value != "UNAVAILABLE"
                agent.add(stamp, items[key].get("id"), float(value) / 60 if converts else value)

    def play_and_wait(part):
        for start in range(0, len(part), 3000):
            play(part[start : start + 3000])
            wait_for(lambda: agent.served == agent.next, "the twin to catch up")

    keys = f'type = "mtconnect"\nurl = "{agent.url}"\ndevice = "Mazak03"\nclock = "source"'
    site.plant.write_text(
        f'site = "shop"\n[broker]\nurl = "{site.broker.url}"\n'
        f'[[machine]]\nid = "lathe-1"\n[machine.source]\n{keys}\n'
    )
    play(lines[:1])
    agent.start()
    twin, quarter = site.twin().start(), len(lines) // 4
    wait_for(lambda: agent.served)
    play_and_wait(lines[1:quarter])
    agent.is_stalled = True
    wait_for_error(twin, "silent for 5 s")
    play(lines[quarter : quarter + 3000])
    agent.is_stalled = False
    play_and_wait(lines[quarter + 3000 : 2 * quarter])
    play(lines[2 * quarter : 2 * quarter + 3000])
    twin.kill()
    twin.start()
    play_and_wait(lines[2 * quarter + 3000 :])

    replayed = json_lines("replay", "--mtconnect", *files, "--device", "Mazak03")
    states = [message["payload"] for message in replayed if "/tools/" in message["topic"]]
    expected = {state["tool"]: pytest.approx(state["cutting_s"], abs=2) for state in states}
    # The adapter dies in a cut of each of these, and its agent says so 15 to 18 s later. Only a
    # replay can look ahead to that.
    for tool in ("T1", "T12"):
        expected[tool] = pytest.approx(expected[tool].expected + 16.5, abs=2)

    def found():
        return {tool.tool: tool.cutting_s for tool in Grpc(twin.grpc).call("Wear.ListTools").tools}

    wait_for(lambda: sum(found().values()) > 1500)
    assert found() == expected and source(twin).refused == 0

    # What is lost in an overrun or a restart is a gap, and is not made up.
    with agent.lock:
        play(lines[quarter : 3 * quarter])
    wait_for_error(twin, "buffer has moved on")
    agent.kill()
    agent.start()
    wait_for_error(twin, "has restarted")
    wait_for(lambda: agent.served == agent.next)
    assert sum(found().values()) < sum(state.expected for state in expected.values()) + 60


def test_parts_made_while_the_twin_was_down_count_once(site):
    lathe = OverAgent(site)
    twin = running(site, lathe)
    lathe.set(**CUT)
    wait_for(lambda: cutting_s(twin) > 1)
    twin.kill()
    lathe.peer.is_stalled = True
    for parts in (8, 9, 10):
        lathe.peer.add(now(-7200 + (parts - 8) / 100), "parts", parts)
    recorder = Recorder(site, twin.start())
    lathe.peer.is_stalled = False
    wait_for(lambda: len(recorder.events("sample")) > 8)
    assert len(recorder.events("part")) == 3 and link(twin).repeated == 0
    assert any("interval" in query for query in lathe.peer.queries)


@pytest.mark.parametrize("skew_s", [-7200, 0, 7200])
def test_cycles_made_while_the_twin_was_stopped_keep_their_cutting_time(site, skew_s):
    """The machine had been idle since the twin started, so nothing was known of its clock."""
    lathe = OverAgent(site)
    lathe.tell = lambda key, value: lathe.peer.add(now(skew_s), key, value)
    twin = running(site, lathe)
    wait_for(lambda: link(twin).accepted > 2)
    twin.stop()
    for parts in (8, 9, 10):
        lathe.set(feed=4, load=25)
        time.sleep(1)
        lathe.set(feed=0, load=5, parts=parts)
        time.sleep(0.2)
    twin.start()
    wait_for(lambda: link(twin).parts == 3 and cutting_s(twin) > 2.8, "three whole parts")
    assert Grpc(twin.grpc).call("Wear.ListTools").tools[0].parts == 3


def test_a_machine_that_gives_little_is_followed_and_told_what_it_lacks(site):
    """Its availability and its tool never report, and its feed is not in the declared unit."""
    avail = '<DataItem id="avail" type="AVAILABILITY" category="EVENT"/></DataItems></Path>'
    agent = site.own(Agent(DEVICES.replace("</DataItems></Path>", avail)))
    for key, value in dict(avail="UNAVAILABLE", tool="UNAVAILABLE", rpm=2000, feed=240).items():
        agent.add(now(), key, value)
    connect(site, f'[machine.source]\ntype = "mtconnect"\nurl = "{agent.start().url}"')
    twin = site.twin().start()
    wait_for(lambda: cutting_s(twin) > 1)
    wait_for(lambda: "coarse" in " ".join(source(twin).warnings))
    text = cutwin("status", "--grpc", twin.grpc).stdout
    for sight in (
        "never reported: avail (available)",
        "no tool is",
        'unit = "mm/min" }',
        "(coarse)",
    ):
        assert sight in text
    assert "Wear, mm" not in text


@pytest.mark.parametrize("name", ["current-1.3", "current-2.0", "sample-2.7"])
def test_a_real_agents_reply_is_read(site, data, name):
    reply = (data / f"mtconnect/{name}.xml").read_text()
    rpm = re.search(
        r'<(?:RotaryVelocity|SpindleSpeed) dataItemId="([^"]+)"[^>]*ACTUAL[^>]*>\d', reply
    )[1]
    load = re.search(r'<Load dataItemId="([^"]+)"[^>]*>\d', reply)[1]
    probe = re.sub(r"<Path.*</Path>", "", DEVICES, flags=re.S)
    agent = site.own(Agent(probe.replace('"rpm"', f'"{rpm}"').replace('"load"', f'"{load}"')))
    agent.document = lambda *_: reply
    agent.sample = lambda *_: (reply, None)
    connect(site, f'[machine.source]\ntype = "mtconnect"\nurl = "{agent.start().url}"')
    twin = site.twin().start()
    assert "spindle_rpm=" in wait_for(lambda: source(twin).last_value)


def test_discover_prints_entries_that_are_a_valid_plant_file(site, data):
    agent = site.own(Agent((data / "mtconnect/probe-2.7.xml").read_text())).start()
    text = cutwin("discover", f"{agent.url}/current").stdout
    assert [machine["id"] for machine in tomllib.loads(text)["machine"]] == ["OKUMA", "Mazak"]
    assert "p1Fact as feed" in text and "C1, C2, C6" in text
    site.plant.write_text(text)
    cutwin("check", site.plant)


def test_what_an_agent_calls_things_stays_text(site):
    name = '"&#10;[broker]&#10;x'
    agent = site.own(Agent(DEVICES.replace('"L1"', f"'{name}'").replace('"rpm"', f"'{name}'")))
    entry = tomllib.loads(cutwin("discover", agent.start().url).stdout)
    assert list(entry) == ["machine"] and entry["machine"][0]["source"]["device"][:3] == '"\n['


@pytest.mark.parametrize(
    ("probe", "reason"),
    [
        ("<a>" * 100_000 + "</MTConnectDevices>", "nested over 64 deep"),
        ("<a>" + "x" * 17_000_000, "over the limit of 16 MiB"),
        ("<html>Not here</html>", "is no MTConnect document"),
        (re.sub("ROTARY_VELOCITY|PATH_FEEDRATE|LOAD", "ANGLE", DEVICES), "type ROTARY_VELOCITY"),
    ],
    ids=["deep", "large", "other", "no work"],
)
def test_a_reply_that_will_not_do_is_refused(cold_site, probe, reason):
    agent = cold_site.own(Agent(probe)).start()
    assert reason in cutwin("discover", agent.url, code=1).stderr


def test_an_adapter_that_stalls_or_talks_nonsense_is_told_of_and_taken_up_again(site):
    lathe = OverAdapter(site)
    twin = running(site, lathe)
    lathe.peer.send("|@ASSET@|1|CuttingTool|--multiline--A\n|tool|9\n--multiline--A\n|load|x\n")
    wait_for_error(twin, 'load is "x"')
    lathe.set(tool="UNAVAILABLE")
    wait_for(lambda: source(twin).waiting_for == "tool")
    lathe.set(tool=3)
    lathe.peer.send("x" * 1_200_000)
    wait_for_error(twin, "a line is over the limit")
    wait_for_state(twin, "live")
    lathe.peer.is_stalled = True
    wait_for_error(twin, "silent for 2 s")
    lathe.peer.is_stalled = False
    wait_for(lambda: link(twin).tool == "T3")


def test_an_agent_with_a_small_buffer_a_spaced_name_and_its_own_heartbeat_is_followed(site):
    lathe = OverAgent(site, probe=DEVICES.replace('"L1"', '"Lathe 2"'), size=512)
    lathe.source += '\ndevice = "Lathe 2"'
    lathe.peer.heartbeat_s = 10
    twin = running(site, lathe)
    lathe.set(**CUT)
    wait_for(lambda: cutting_s(twin) > 12, "more than one heartbeat")
    assert (source(twin).gaps, source(twin).last_error) == (0, "")


@pytest.mark.parametrize(
    ("keys", "header"),
    [
        ('username = "twin"\npassword_env = "WORD"', "Basic dHdpbjpzM2NyZXQ="),
        ('token_env = "WORD"', "Bearer s3cret"),
    ],
)
def test_an_agent_is_given_its_login_and_no_log_shows_it(site, keys, header):
    lathe = site.own(OverAgent(site))
    connect(site, f"{lathe.source}\n{keys}")
    lathe.set(**IDLE)
    lathe.peer.authorization = header
    lathe.start()
    twin = site.twin(env={"WORD": "wr0ng"}).start()
    wait_for_error(twin, "refuses the login")
    twin.kill()
    twin.env = {"WORD": "s3cret"}
    wait_for_state(twin.start(), "live")
    assert "s3cret" not in twin.log() and "wr0ng" not in twin.log()
