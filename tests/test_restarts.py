"""State survives a restart, and an event counts once."""

import json
import shutil

import pytest

from harness.deployed import fetch
from harness.processes import (
    CUTWIN,
    EXAMPLE_PLANT,
    PATIENCE_S,
    Process,
    Twin,
    cutwin,
    free_port,
    wait_for,
)
from harness.shifts import event, replayed, shift


def test_a_service_that_starts_late_misses_nothing_though_the_broker_has_restarted(site):
    gateway, outsider, events = site.twin("--only", "gateway").start(), site.outsider(), shift()
    outsider.send(events, size=2)
    wait_for(lambda: f'"accepted":{len(events)}' in status_of(gateway), "the gateway")
    site.broker.kill()
    site.broker.start()

    outsider = site.outsider()
    site.twin("--only", "wear,evaluator,dispersion,advisor").start()
    alerts, state = replayed(site.plant, events)
    outsider.wait_for_state(state)
    wait_for(lambda: outsider.alerts() == alerts, "the alerts")


def test_a_service_is_found_though_the_broker_has_lost_or_overwritten_its_presence(site):
    site.twin().start()
    outsider = site.outsider()
    wait_for(lambda: outsider.payloads("services/turning/wear"), "the presence")
    late_will = json.dumps({**outsider.payloads("services/turning/wear")[-1], "online": False})
    for service, left in {"dispersion": "", "gateway": "junk", "wear": late_will}.items():
        topic = f"{outsider.root}/services/turning/{service}"
        outsider.client.publish(topic, left, qos=1, retain=True).wait_for_publish(PATIENCE_S)

    address = f"127.0.0.1:{free_port()}"
    url = f"http://{address}/api/machines/lathe-1"
    command = ("console", "--plant", site.plant, "--console", address)
    site.own(Process(site.folder / "console", CUTWIN, *command)).spawn()
    wait_for(lambda: '"problems":[]' in fetch(url)[1], "every service, in the console")


def status_of(twin):
    return cutwin("status", "--grpc", twin.grpc, "--json").stdout


def test_the_embedded_broker_gets_its_retained_states_back_after_a_restart(cold_site):
    site, port, events = cold_site, free_port(), shift(6)
    site.plant.write_text(f'{EXAMPLE_PLANT.read_text()}\n[broker]\nlisten = "127.0.0.1:{port}"')
    twin = site.twin().start()
    outsider, halfway = site.outsider(port), replayed(site.plant, events[:96])[1]
    outsider.send(events[:96])
    outsider.wait_for_state(halfway)
    assert twin.stop() == 0

    twin.start()
    outsider = site.outsider(port)
    outsider.wait_for_state(halfway)
    outsider.send(events)
    outsider.wait_for_state(replayed(site.plant, events)[1])


def refusal(site, *flags):
    run = (
        "run",
        "--plant",
        site.plant,
        "--data-dir",
        site.folder / "data",
        "--grpc",
        "127.0.0.1:0",
    )
    return cutwin(*run, *flags, code=1).stderr


def after_a_shift(site):
    twin, outsider, events = site.twin().start(), site.outsider(), shift(4)
    outsider.send(events)
    outsider.wait_for_state(replayed(site.plant, events)[1])
    return twin, outsider


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        (lambda file: file.write_bytes(b"x" * 5000), "cannot be read"),
        (lambda file: file.write_bytes(file.read_bytes()[:9000]), "cannot be read"),
        (
            lambda file: file.write_bytes(file.read_bytes().replace(b"vb_mm", b"vb_nm")),
            "cannot be read",
        ),
        (lambda file: file.write_bytes(b""), "has gone"),
        (lambda file: file.unlink(), "has gone"),
    ],
    ids=["overwritten", "cut short", "one bit", "empty", "deleted"],
)
@pytest.mark.parametrize("name", ["wear", "gateway-advisor"])
def test_a_harmed_state_file_stops_the_start_until_its_loss_is_accepted(site, harm, said, name):
    twin, outsider = after_a_shift(site)
    assert twin.stop() == 0
    if name == "wear":
        assert site.twin("--only", "wear").start().stop() == 0
    file = site.folder / f"data/turning/{name}.redb"
    harm(file)
    assert f"turning/{name}.redb {said}" in refusal(site)

    file.unlink(missing_ok=True)
    twin = site.twin("--afresh").start()
    outsider.send([event("part", 500)])
    if name == "wear":
        wait_for(lambda: outsider.payloads("alerts/turning/lathe-1/data_gap"), "word of the loss")
    else:
        wait_for(lambda: '"accepted":1,' in status_of(twin), "a new count")


@pytest.mark.parametrize("other", ["turning/evaluator.redb", "milling/wear.redb"])
def test_another_state_file_in_a_services_place_is_refused(site, other):
    for service in site.services().values():
        assert service.stop() == 0
    data = site.folder / "data"
    shutil.copy(data / other, data / "turning/wear.redb")
    for flags in ([], ["--only", "wear"], ["--afresh"]):
        assert "turning/wear.redb holds the state of" in refusal(site, *flags)


def test_a_lost_data_folder_is_noticed_by_way_of_the_broker(site):
    twin, _ = after_a_shift(site)
    twin.kill()
    shutil.rmtree(site.folder / "data")
    for _ in range(2):
        assert "every tool would start as new" in refusal(site)
    assert site.twin("--afresh").start().stop() == 0
    twin.start()


@pytest.mark.parametrize("has_a_copy", [False, True])
def test_a_second_twin_of_a_cell_refuses_and_leaves_the_first_alone(site, has_a_copy):
    first, outsider = after_a_shift(site)
    assert "in use by another cutwin" in refusal(site)
    elsewhere = site.folder / "elsewhere"
    elsewhere.mkdir()
    if has_a_copy:
        cutwin("backup", elsewhere / "data", "--grpc", first.grpc)

    second = site.own(Twin(elsewhere, site.plant, "--cell", "turning")).spawn()
    assert second.process.wait(PATIENCE_S) == 1 and not second.is_up()
    assert f"another cutwin already runs it, with gRPC at {first.grpc}" in second.log()
    outsider.send(shift(6))
    outsider.wait_for_state(replayed(site.plant, shift(6))[1])
    assert "waiting for the broker" not in first.log()
