"""`status --check`, for a monitor: a twin that runs, and yet is blind or unheard, is a failure."""

import subprocess

from harness.lathes import IDLE, OverOpcUa, connect, wait_for_state
from harness.processes import CUTWIN, cutwin, wait_for
from harness.shifts import event, shift
from harness.webhook import Receiver


def complaint(twin):
    command = [CUTWIN, "status", "--check", "--grpc", twin.grpc]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == bool(done.stderr), done.stderr
    return done.stderr


def test_a_source_that_is_down_fails_it_until_it_is_back(site):
    lathe = site.own(OverOpcUa(site))
    connect(site, lathe.source)
    lathe.set(**IDLE)
    # As on a read-only root.
    twin = site.twin(env={"TMPDIR": "/nowhere"}).start()
    wait_for(lambda: "lathe-1: opc.tcp://" in complaint(twin))
    cutwin("status", "--grpc", twin.grpc)
    lathe.start()
    wait_for_state(twin, "live")
    assert complaint(twin) == ""


def test_readings_that_go_unused_fail_it_and_an_ordinary_alert_does_not(site):
    twin, outsider = site.twin().start(), site.outsider()
    outsider.send(shift(28))
    wait_for(outsider.alerts)
    assert complaint(twin) == ""
    outsider.send([event("gauge", 850 + k, feature="od-25", value_mm=0.984) for k in range(4)])
    assert "od-25" in wait_for(lambda: complaint(twin))


def test_alerts_that_are_dropped_fail_it(site):
    receiver = site.own(Receiver()).start()
    receiver.answers = [400]
    site.write_plant(f'[webhook]\nurl = "http://127.0.0.1:{receiver.port}"')
    twin = site.twin().start()
    site.outsider().send(shift(28))
    assert "has lately dropped an alert" in wait_for(lambda: complaint(twin))
    cutwin("status", "--grpc", twin.grpc)
