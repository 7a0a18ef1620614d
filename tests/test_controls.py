"""Controls by their names: what `discover` makes of each, and what its tool table tells."""

import socket
import threading
import time
import tomllib

import pytest

from harness.clients import Grpc
from harness.haas import Haas
from harness.lathes import (
    IDLE,
    OverAdapter,
    OverAgent,
    Recorder,
    connect,
    link,
    source,
    wait_for_error,
    wait_for_state,
)
from harness.mtconnect import Agent, cutting_tool, now
from harness.peers import NodeOpcUa, NodePeer, Plc
from harness.processes import cutwin, wait_for

SINUMERIK = {
    "/Channel/State/actTNumber": 3,
    "/Channel/State/actDuploNumber": 1,
    "/Channel/State/progStatus": 3,
    "/Channel/State/actParts": 7,
    "/Channel/State/actFeedRateIpo": 244,
    "/Channel/ProgramInfo/progName": "_N_PIN_MPF",
    "/Channel/Spindle/actSpeed": 2037,
    "/Channel/Spindle/driveLoad": "47,5",
    "/Tool/Supervision/data[u1,c3,2]": [12],
    "/Tool/Supervision/data[u1,c3,7]": [40],
    "/Tool/Compensation/cuttEdgeParam[u1,c3,12]": [0.1],
}


def discovered(site, url, *flags):
    """Gives lathe-1 the source that `discover` prints."""
    text = cutwin("discover", url, *flags).stdout
    connect(site, text[text.index("[machine.source]") :])
    return text, tomllib.loads(text)["machine"][0]["source"]


def following(site, note="from the tool table, read"):
    twin = site.twin().start()
    wait_for(lambda: any(note in one for one in source(twin).notes), note)
    return twin, Recorder(site, twin)


def told(recorder, count):
    """Each fresh edge and offset, once there are so many."""

    def found():
        events = [e for e in recorder.events() if e["type"] in ("tool_change", "offset")]
        return [(e.get("feature", e["tool"]), e.get("change_mm")) for e in events]

    wait_for(lambda: len(found()) >= count, f"{count} changes")
    return found()


def test_a_sinumerik_is_recognised_and_tells_of_offsets_edges_and_sisters(site):
    control = site.own(NodeOpcUa(site.folder)).start().set(SINUMERIK)
    text, keys = discovered(site, control.url)
    assert keys["control"] == "sinumerik" and "2037" in text and "x_wear of tool 3" in text
    twin, recorder = following(site)
    wait_for(lambda: "load_pct=47.5" in source(twin).last_value and link(twin).program == "pin")

    # The register holds a radius.
    control.set({"/Tool/Compensation/cuttEdgeParam[u1,c3,12]": [0.095]})
    assert told(recorder, 1) == [("od-25", -0.01)]
    control.set({"/Tool/Supervision/data[u1,c3,2]": [40]})
    assert told(recorder, 2)[1] == ("T3", None)
    assert source(twin).refused == 0


def test_the_companion_standards_are_recognised_and_no_guess_is_offered_as_fact(site):
    tool = "Machines/Lathe/Equipment/Tools/Tool1"
    umati = {
        "Machines/Lathe/Production/ActiveProgram/Name": "O100",
        "Machines/Lathe/Production/ActiveProgram/State/CurrentState": "Running",
        "Machines/Lathe/Monitoring/MachineTool/PowerOnDuration": 900,
        f"{tool}/ControlIdentifier1": 3,
        f"{tool}/ToolLife/Parts/Indication": 1,
    }
    unknown = {"Lathe/AxisX/ActLoad": 80, "Lathe/PowerOnDuration": 900, "Lathe/Spindle/ActSpeed": 9}
    cnc = {
        "CncInterface/CncAxisList/X/ActLoad": 80,
        "CncInterface/CncChannelList/1/ActProgramStatus": 1,
        "CncInterface/CncChannelList/1/ToolId": 3,
        "CncInterface/CncSpindleList/S1/ActLoad": 21.5,
    }
    control = site.own(NodeOpcUa(site.folder, browseMax=20)).start().set(unknown)
    text = cutwin("discover", control.url).stdout
    assert list(tomllib.loads(text)["machine"][0]["source"]["signals"]) == ["spindle_speed"]
    assert "now 9; a guess" in text

    life = {f"{tool}/ToolLife/Parts": 61, f"{tool}/ToolLife/Parts/IsCountingUp": True}
    control.set({**life, **umati, f"{tool}/ToolLife/Parts/LimitValue": 80})
    text, keys = discovered(site, control.url)
    assert keys["control"] == "opc-40501" and "tool 3: 61 parts used of 80" in text
    twin, recorder = following(site)
    control.set({f"{tool}/ToolLife/Parts": 0})
    assert told(recorder, 1) == [("T3", None)]

    text = cutwin("discover", control.set(cnc).url).stdout
    assert (
        'control = "opc-40502"' in text
        and "21.5" in text
        and "80" not in text.split("url")[1].split("\n", 1)[1]
    )


def test_a_haas_is_only_asked_and_a_second_clients_answers_are_not_taken_for_ours(site):
    haas = site.own(Haas())
    haas.tool, haas.macros = 7, {4006: 20, 3027: 2200, 1098: 30, 2607: 0.001, 5707: 9, 100: 0.5}
    haas.start()
    text = cutwin("discover", haas.url).stdout
    assert 'control = "haas"' in text and "2200" in text
    mill = text[text.index("[machine.source]") :] + "interval_s = 0.1\n"
    connect(site, "", ('["housing-bore"]\n', f'["housing-bore"]\n{mill}'))
    twin, other = (
        site.twin().start(),
        site.enter_context(socket.create_connection(("127.0.0.1", haas.port))),
    )
    recorder, is_over = Recorder(site, twin), threading.Event()
    site.callback(is_over.set)

    def ask_too():
        while not is_over.wait(0.03):
            other.sendall(b"?Q600 100\r\n")
            other.recv(1 << 20)

    def notes():
        return " ".join(
            Grpc(twin.grpc)
            .call("Gateway.ListMachines", {"machine": "mill-1"})
            .machines[0]
            .sources[0]
            .notes
        )

    threading.Thread(target=ask_too, daemon=True).start()
    wait_for(lambda: "diameter_wear" in notes() and "life_used" in notes())
    haas.is_busy = True
    # A cutter that is said to be smaller, in inches, makes a larger bore.
    haas.macros[2607] = 0.0005
    assert told(recorder, 1) == [("bore-52", 0.0127)]
    haas.macros[5707] = 0
    assert told(recorder, 2)[1:] == [("T7", None)]
    assert all(question.startswith("?Q") for question in haas.asked)


def test_a_haas_agent_with_no_feed_and_no_load_gives_coarse_time(site):
    items = [
        ("rstat", "EXECUTION", "EVENT"),
        ("sspeed", "SPINDLE_SPEED", "SAMPLE"),
        ("m30c1", "MESSAGE", "EVENT"),
    ]
    items = "".join(
        f'<DataItem id="{a}" name="{a}" type="{b}" category="{c}"/>' for a, b, c in items
    )
    device = f'<Device id="d" name="VF-2"><DataItems>{items}</DataItems></Device>'
    agent = site.own(Agent(f"<MTConnectDevices><Devices>{device}</Devices></MTConnectDevices>"))
    for item, value in {"rstat": "ACTIVE", "sspeed": 2000, "m30c1": 4}.items():
        agent.add(now(), item, value)
    assert discovered(site, agent.start().url)[1]["control"] == "haas"
    twin = site.twin().start()
    wait_for(
        lambda: any(
            tool.coarse and tool.cutting_s for tool in Grpc(twin.grpc).call("Wear.ListTools").tools
        )
    )


@pytest.mark.parametrize("kind", [OverAgent, OverAdapter])
def test_an_asset_gives_a_first_life_and_a_reset_during_a_restart_is_not_lost(site, kind):
    lathe = site.own(kind(site))
    connect(site, lathe.source, ("tool_life_min = 30\n", ""))
    lathe.set(**{**IDLE, "feed": 244, "load": 25})
    lathe.start()

    def show(used_min):
        if kind is OverAgent:
            return lathe.peer.add_asset("T3.1", 3, used_min)
        asset = f"--multiline--A\n{cutting_tool('T3.1', 3, used_min)}\n--multiline--A"
        lathe.peer.send(f"|@ASSET@|T3.1|CuttingTool|{asset}\n")

    def tool():
        return Grpc(twin.grpc).call("Wear.ListTools").tools[:1]

    twin = site.twin().start()
    wait_for_state(twin, "live")
    show(25)
    wait_for(lambda: [one.life_basis for one in tool()] == ["control"], "the control's life")
    assert tool()[0].edge == 1 and tool()[0].life_left_s == pytest.approx(15 * 60, rel=0.1)
    twin.kill()
    show(0)
    twin.start()
    wait_for_state(twin, "live")
    show(0)
    wait_for(lambda: [one.edge for one in tool()] == [2], "the fresh edge")


def test_the_fanuc_drivers_json_is_recognised_and_one_odd_field_costs_no_other(site):
    driver = site.outsider(root="fanuc/l1", topics=["none"])

    def publish(topic, data):
        driver.client.publish(f"fanuc/l1/{topic}", f'{{"state": {{"data": {data}}}}}', retain=True)

    publish("sweep", '{"online": true}')
    publish("state/1", '{"run": 3, "modal": {"t": 303}}')
    publish("macro/1", '{"macro2003": 0.1}')
    assert discovered(site, site.broker.url)[1]["control"] == "fanuc"
    twin, recorder = following(site)

    def speaks():
        publish("state/1", '{"run": 3, "modal": {"t": 303}}')
        publish("spindle/1/S", '{"speed": {"value": 2037}, "load": NaN}')
        publish("macro/1", '{"macro2003": 0.088}')
        time.sleep(0.2)
        return recorder.events("offset")

    wait_for(speaks)
    assert told(recorder, 1) == [("od-25", -0.012)]
    sample = recorder.events("sample")[-1]
    assert (sample["spindle_rpm"], sample.get("load_pct")) == (2037, None)
    assert "NaN" in source(twin).last_error


@pytest.mark.parametrize("algorithm", ["GZIP", "DEFLATE"])
def test_tahus_compressed_payloads_and_its_table_of_tools_are_read(site, algorithm):
    def table(used, wear):
        return {"Tools": [{"T": 1, "Used": 5, "X": 0}, {"T": 3, "Used": used, "X": wear}]}

    node = site.own(NodePeer(site.folder, "sparkplug", url=site.broker.url, algorithm=algorithm))
    node.start().set({"Tool": 3, "Feed": 0.12, **table(20, 0.1)})
    connect(
        site,
        """[machine.source]
type = "sparkplug"
group = "works"
node = "edge"
device = "lathe"
signals = { tool = "Tool", feed = { at = "Feed", unit = "mm/rev" } }
[machine.source.tools]
life_used = { at = "Tools", field = "Used", tool_field = "T", unit = "min" }
x_wear = { at = "Tools", field = "X", tool_field = "T", unit = "mm" }""",
    )
    twin, recorder = following(site)
    wait_for(lambda: link(twin).cutting)
    node.set({"Feed": 0, **table(21, 0.09)})
    assert told(recorder, 1) == [("od-25", -0.01)] and not link(twin).cutting
    node.set(table(0, 0.09))
    assert told(recorder, 2)[1:] == [("T3", None)]


def test_a_plc_over_modbus_is_followed_through_its_restart_and_a_wrong_address_is_named(site):
    plc = site.own(Plc())
    for figure in [
        (0, "H", 3),
        (2, "f", 2500, True),
        (4, "h", -2037),
        (13, "H", 17),
        (23, "h", 100),
    ]:
        plc.set(*figure)
    plc.device.setValues(1, 5, [True])
    connect(
        site,
        f"""[machine.source]
url = "{plc.start().url}"
unit_id = 7
[machine.source.signals]
tool = "40001"
power = {{ at = "holding 2 f32 swapped", unit = "W" }}
spindle_speed = "holding 4 i16"
cutting = "coil 5"
part_count = "holding 900"
[machine.source.tools]
life_used = {{ at = "holding {{10+tool}}", unit = "parts" }}
x_wear = {{ at = "holding {{20+tool}} i16", unit = "um" }}""",
    )
    twin, recorder = following(site)
    wait_for_error(twin, "holding 900 gives no value: Illegal data address")
    wait_for(
        lambda: link(twin).cutting and "power_kw=2.5 spindle_rpm=2037" in source(twin).last_value
    )
    plc.kill()
    wait_for_state(twin, "down")
    plc.set(23, "h", -15)
    plc.start()
    assert told(recorder, 1) == [("od-25", -0.115)]
    plc.set(13, "H", 0)
    assert told(recorder, 2)[1:] == [("T3", None)]


def test_a_control_of_ones_own_is_a_file_and_a_wrong_name_is_explained(cold_site):
    (cold_site.folder / "old.toml").write_text('[modbus.signals]\ncutting = "coil 1"\n')
    for name, reason in [
        ("old.toml", None),
        ("sinumeric", 'did you mean "sinumerik"?'),
        ("haas", 'not reached by a source of type "modbus"'),
    ]:
        cold_site.write_plant()
        connect(cold_site, f'source = {{ url = "modbus://127.0.0.1:1", control = "{name}" }}')
        said = cutwin("check", cold_site.plant, code=2 if reason else 0).stderr
        assert (reason or "") in said
