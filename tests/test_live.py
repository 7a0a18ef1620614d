"""The services over a real broker, as machines and subscribers see them."""

import json
import subprocess

from harness.clients import Grpc
from harness.processes import Mosquitto, cutwin, wait_for
from harness.shifts import CUT_S, as_protobuf, event, replayed, sample, shift, stamp


def test_separate_processes_give_what_a_replay_gives(site):
    site.services()
    outsider, events = site.outsider(), shift()
    outsider.send(events)
    alerts, state = replayed(site.plant, events)

    outsider.wait_for_state(state)
    wait_for(lambda: outsider.alerts() == alerts, "the alerts")
    assert state["cutting_s"] == 40 * CUT_S
    assert state["vb_low_mm"] < state["vb_mm"] < state["vb_high_mm"]
    first = next(iter(alerts.values()))
    assert (first["specversion"], first["type"]) == ("1.0", "cutwin.alert.offset_correction")
    assert first["time"] < stamp(30 * 30)
    assert first["data"]["change_mm"] < 0 < first["data"]["due_in_parts"]


def test_a_late_subscriber_gets_the_tool_state_and_the_advice(site):
    site.twin().start()
    early, events = site.outsider(), shift(2)
    early.send(events)
    _, state = replayed(site.plant, events)
    early.wait_for_state(state)
    wait_for(lambda: early.payloads("advice/"))

    late = site.outsider()
    late.wait_for_state(state)
    advice = wait_for(lambda: late.payloads("advice/turning/lathe-1/T3"))[-1]
    assert advice["feed_mm_rev"] > 0.12 and advice["ra_um"] <= 1.6


def test_protobuf_and_json_are_the_same_events(site):
    grpc = Grpc(site.twin().start().grpc)
    outsider, events = site.outsider(), shift(3)
    batch = grpc.message("EventBatch", {"events": [as_protobuf(e) for e in events]})
    outsider.publish("in/lathe-1/protobuf", batch.SerializeToString())
    outsider.send(events)

    outsider.wait_for_state(replayed(site.plant, events)[1])

    def link():
        return grpc.call("Gateway.ListMachines", {"machine": "lathe-1"}).machines[0]

    wait_for(lambda: link().repeated == len(events), "the repeats")
    assert (link().accepted, link().refused) == (len(events), 0)


def test_a_bad_message_is_refused_alone_with_its_reason(site):
    grpc = Grpc(site.twin().start().grpc)
    outsider, events = site.outsider(), shift(2)
    junk = [
        ("lathe-1", "hello", "must be a JSON object"),
        ("lathe-1", b"\xff\xfe", "not UTF-8"),
        ("lathe-1", "[" * 100_000, "not JSON"),
        ("lathe-1", " " * 2_000_000, "the limit is 1048576"),
        ("lathe-1", [{}] * 10_001, "the limit is 10000"),
        ("lathe-1", event("part", 1e10), "ahead of the gateway's clock"),
        ("lathe-1", event("part", 1, machine="mill-1"), "not the topic's machine"),
        ("lathe-1", [events[0], sample(0.5, power_kw="high"), events[1]], "power_kw"),
        ("lathe-1/protobuf", b"\xff\xff", "not an EventBatch"),
        ("lathe-1/xml", "<a/>", "/protobuf"),
        ("lathe1", events[0], 'did you mean "lathe-1"?'),
    ]
    for count, (topic, payload, reason) in enumerate(junk, 1):
        outsider.publish(f"in/{topic}", payload)
        wait_for(lambda count=count: len(outsider.payloads("refused/")) == count, reason)
        assert reason in outsider.payloads("refused/")[-1]["reason"]
    assert outsider.payloads("refused/")[7]["index"] == 1

    outsider.send(events)
    outsider.wait_for_state(replayed(site.plant, events)[1])
    assert grpc.call("Gateway.ListMachines", {"machine": "lathe-1"}).machines[0].refused == 10


def test_a_tool_name_stays_text_in_its_topic(site):
    site.twin().start()
    outsider = site.outsider()
    outsider.send([sample(second, tool="1/2 EM #3+") for second in range(3)])
    state = wait_for(lambda: outsider.payloads("tools/turning/lathe-1/1%2F2%20EM%20%233%2B"))[-1]
    assert state["tool"] == "1/2 EM #3+" and "assumed" in state["warnings"][0]


def test_a_broker_that_is_not_up_is_waited_for_aloud(cold_site):
    twin = cold_site.twin().spawn()
    wait_for(lambda: f"waiting for the broker at {cold_site.broker.url}" in twin.log())
    assert not twin.is_up() and "no long history" in twin.log()
    cold_site.broker.start()
    twin.wait_until_up()


def test_a_password_comes_from_the_environment_and_is_never_logged(cold_site):
    site, accounts = cold_site, cold_site.folder / "accounts"
    subprocess.run(["mosquitto_passwd", "-c", "-b", accounts, "twin", "hunter2"], check=True)
    site.broker = site.own(Mosquitto(site.folder, f"password_file {accounts}")).start()
    site.write_plant('username = "twin"\npassword_env = "TWIN_PASSWORD"\n')
    unset = cutwin("run", "--plant", site.plant, "--data-dir", site.folder / "data", code=2)
    assert "TWIN_PASSWORD, which is not set" in unset.stderr

    wrong = site.twin(env={"TWIN_PASSWORD": "hunter3"}).spawn()
    wait_for(lambda: "NotAuthorized" in wrong.log())
    wrong.stop()
    right = site.twin(env={"TWIN_PASSWORD": "hunter2", "CUTWIN_LOG": "trace"}).start()
    assert "hunter" not in wrong.log() + right.log()


def test_status_finds_every_process_and_names_one_that_is_down(site):
    services, outsider = site.services(), site.outsider()
    outsider.send(shift())
    wait_for(lambda: outsider.alerts() and outsider.payloads("advice/"))

    text = cutwin("status", "--plant", site.plant).stdout
    assert "that moves od-25" in text and "24.980 to 25.020" in text and "never" in text
    one = json.loads(cutwin("status", "--grpc", services["wear"].grpc, "--json").stdout)
    assert [tool["tool"] for tool in one["tools"]] == ["T3"] and one["features"] == []

    services["evaluator"].kill()
    wait_for(lambda: not outsider.payloads("services/turning/evaluator")[-1]["online"])
    down = cutwin("status", "--plant", site.plant, code=1)
    assert "evaluator of cell turning is not running" in down.stderr and "od-25" in down.stdout


def test_a_process_serves_only_its_cells(site):
    site.twin("--cell", "milling").start()
    outsider = site.outsider()
    outsider.send([sample(second) for second in range(3)])
    outsider.send([sample(second, tool="T7") for second in range(3)], "mill-1")
    wait_for(lambda: outsider.payloads("tools/milling/mill-1/T7"))
    assert outsider.payloads("tools/turning") == outsider.payloads("refused/") == []
