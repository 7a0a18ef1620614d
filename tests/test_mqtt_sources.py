"""Sparkplug B, and a plant's own JSON."""

import time

from harness.lathes import (
    IDLE,
    OverSparkplug,
    Recorder,
    connect,
    cutting_s,
    link,
    source,
    wait_for_error,
    wait_for_state,
)
from harness.processes import wait_for


def test_a_rebirth_is_asked_for_when_a_message_is_lost_but_not_for_each(site):
    lathe = site.own(OverSparkplug(site))
    connect(site, lathe.source)
    lathe.set(**IDLE)
    lathe.start()
    twin = site.twin().start()
    wait_for_state(twin, "live")
    assert lathe.rebirths == ["Node Control/Rebirth"]

    # The sequence wraps, and that is no loss.
    for count in range(300):
        lathe.set(load=count)
    wait_for(lambda: "load_pct=299 spindle_rpm=2037" in source(twin).last_value)
    assert len(lathe.rebirths) == 1 and source(twin).gaps == 0
    lathe.sequence += 1
    for count in range(20):
        lathe.set(load=count)
    wait_for(lambda: "load_pct=19 " in source(twin).last_value)
    assert len(lathe.rebirths) <= 3 and source(twin).gaps == 1

    site.outsider(root="spBv1.0/works", topics=["none"]).publish("DDATA/edge/lathe", b"\xff\xff")
    wait_for_error(twin, "is not Sparkplug B")


def test_json_values_expire_and_a_retained_load_is_not_taken_for_the_present(site):
    keys = 'topic = "cnc/l1"\nhold_s = 2\nsignals = { tool = "t", cutting = "state.cut" }'
    connect(site, f'[machine.source]\ntype = "json"\n{keys}')
    machine = site.outsider(root="cnc", topics=["none"])
    machine.client.publish("cnc/l1", '{"t": 3, "state": {"cut": true}}', 1, True).wait_for_publish()
    twin = site.twin().start()
    recorder = Recorder(site, twin)
    wait_for(lambda: source(twin).waiting_for == "cutting")

    machine.publish("l1", [{"state": {"cut": "no"}}, {"state": {"cut": 1}}])
    wait_for(lambda: recorder.events("source_lost"))
    assert recorder.events("sample")[-1]["cutting"] and not link(twin).cutting
    for message, reason in (
        ("[" * 5000, "recursion limit"),
        ("x" * 1_100_000, "the limit is 1048576"),
        ('{"other": 1}', "none of the paths"),
    ):
        machine.publish("l1", message)
        wait_for_error(twin, reason)


def test_a_json_source_that_reports_seldom_has_no_gaps(site):
    keys = 'topic = "cnc/l1"\nsignals = { tool = "t", cutting = "cut" }'
    pace = ('"turning"', '"turning"\nsample_timeout_s = 2')
    connect(site, f'[machine.source]\ntype = "json"\n{keys}', pace)
    machine, twin = site.outsider(root="cnc", topics=["none"]), site.twin().start()
    wait_for_state(twin, "waiting")
    for _ in range(4):
        machine.publish("l1", {"t": "3.000000", "cut": True})
        time.sleep(4)
    machine.publish("l1", {"cut": False})
    wait_for(lambda: cutting_s(twin) > 15)
    assert source(twin).gaps == 0 and link(twin).tool == "T3"
