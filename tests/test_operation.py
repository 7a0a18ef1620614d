"""Metrics, readiness, a changed plant file, backups, and moving a machine."""

import json
import signal

import pytest
from prometheus_client.openmetrics.parser import text_string_to_metric_families

from harness.clients import Grpc
from harness.deployed import fetch
from harness.processes import EXAMPLE_PLANT, Twin, cutwin, free_port, wait_for
from harness.shifts import replayed, shift

EVENTS = shift()
HALF = EVENTS[: len(EVENTS) // 2]
MOVE = ('cell = "turning"', 'cell = "milling"')
# So that the cell that lathe-1 leaves is still there.
STAYS = '[[machine]]\nid = "lathe-2"\ncell = "turning"\n'


def metrics(twin):
    families = text_string_to_metric_families(fetch(f"{twin.said('metrics')}metrics")[1])
    samples = [sample for family in families for sample in family.samples]
    return {(s.name, s.labels.get("cell"), s.labels.get("service")): s.value for s in samples}


def edit(site, old, new):
    site.plant.write_text(site.plant.read_text().replace(old, new, 1))


def wait_for_starts(twin, count):
    wait_for(lambda: twin.out.read_text().count("ready") == count, "the new plant file")


def half_a_shift(site, *flags):
    twin, outsider = site.twin(*flags).start(), site.outsider()
    outsider.send(HALF)
    outsider.wait_for_state(replayed(site.plant, HALF)[1])
    return twin, outsider


def test_it_is_ready_only_while_it_has_its_broker(cold_site):
    site, port = cold_site, free_port()
    twin, url = site.twin("--metrics", f"127.0.0.1:{port}").spawn(), f"http://127.0.0.1:{port}"
    wait_for(lambda: fetch(f"{url}/alive")[0] == 200)
    assert fetch(f"{url}/ready")[0] == 503 and not twin.is_up()
    site.broker.start()
    wait_for(lambda: fetch(f"{url}/ready")[0] == 200)
    site.broker.kill()
    wait_for(lambda: fetch(f"{url}/ready")[0] == 503)
    assert twin.stop() == 0


def test_the_metrics_count_what_happened(site):
    twin, outsider = half_a_shift(site, "--metrics", "127.0.0.1:0")
    outsider.send([*HALF[:5], {"type": "?"}])
    wait_for(lambda: metrics(twin)["cutwin_refusals_total", "turning", "gateway"] == 1)
    found = metrics(twin)
    assert found["cutwin_events_total", "turning", "gateway"] == len(HALF)
    assert found["cutwin_repeated_events_total", "turning", "gateway"] == 5
    assert found["cutwin_events_total", "milling", "wear"] == 0
    assert found["cutwin_connected", "milling", "advisor"] == 1


def test_a_stop_in_the_middle_of_a_stream_is_clean(site):
    twin, outsider = site.twin().start(), site.outsider()
    for start in range(0, len(EVENTS), 320):
        outsider.send(EVENTS[start : start + 320], size=4)
        assert twin.stop() == 0
        wait_for(lambda: not outsider.payloads("services/turning/wear")[-1]["online"])
        twin.start()
    outsider.wait_for_state(replayed(site.plant, EVENTS)[1])
    assert "WARN" not in twin.log() and "ERROR" not in twin.log()


def test_a_changed_plant_file_is_taken_up_and_no_state_is_lost(site):
    twin, outsider = half_a_shift(site)
    site.write_plant('[[machine]]\nid = "lathe-9"\ncell = "new"\n')
    outsider.send(EVENTS)
    wait_for_starts(twin, 2)
    outsider.wait_for_state(replayed(site.plant, EVENTS)[1])
    outsider.send(HALF, machine="lathe-9")
    wait_for(lambda: outsider.payloads("tools/new/lathe-9/T3"), "the new machine")

    # A caller that stays connected must not keep the old services, or their files.
    watching = Grpc(twin.grpc).call("Dispersion.WatchAlerts")
    twin.process.send_signal(signal.SIGHUP)
    wait_for_starts(twin, 3)
    watching.cancel()


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ("[[machine]]\nname = 3\n", 'unknown key "name"'),
        (
            '[webhook]\nurl = "http://127.0.0.1:1"\ntoken_env = "NOT_SET"\n',
            "NOT_SET, which is not set",
        ),
        ('[metrics]\nlisten = "0.0.0.0:0"\n', "open to anyone"),
    ],
    ids=["invalid", "no secret", "exposed"],
)
def test_a_bad_plant_file_is_refused_and_the_old_one_goes_on(site, more, said):
    twin, outsider = half_a_shift(site)
    state = replayed(site.plant, EVENTS)[1]
    site.write_plant(more)
    wait_for(lambda: said in twin.log(), "the refusal")
    outsider.send(EVENTS)
    outsider.wait_for_state(state)
    assert said in cutwin("status", "--grpc", twin.grpc, code=1).stderr

    site.write_plant()
    wait_for(lambda: "is in use" in twin.log().split("refused")[-1], "the mended file")
    wait_for(lambda: all(w.connected for w in Grpc(twin.grpc).call("Runtime.GetStatus").workers))
    cutwin("status", "--grpc", twin.grpc)


def test_the_embedded_broker_and_its_clients_outlast_a_change(cold_site):
    site, port = cold_site, free_port()
    site.plant.write_text(f'{EXAMPLE_PLANT.read_text()}\n[broker]\nlisten = "127.0.0.1:{port}"\n')
    twin = site.twin().start()
    outsider = site.outsider(port)
    outsider.send(HALF)
    edit(site, "\n[broker]", f"\n{STAYS}[broker]")
    wait_for_starts(twin, 2)
    outsider.send(EVENTS[len(HALF) :])
    outsider.wait_for_state(replayed(site.plant, EVENTS)[1])
    edit(site, str(port), str(free_port()))
    wait_for(lambda: "needs a restart" in twin.log())


def test_a_backup_of_five_busy_processes_restores_whole(site):
    services, outsider, backup = site.services(), site.outsider(), site.folder / "backup"
    outsider.send(HALF, size=2)
    assert "10 state files" in cutwin("backup", backup, "--plant", site.plant).stdout
    assert "exists" in cutwin("backup", backup, "--plant", site.plant, code=2).stderr
    restore = ("restore", backup, "--data-dir", site.folder / "data")
    assert "in use" in cutwin(*restore, code=1).stderr
    services.pop("advisor").stop()
    assert (
        "would not be whole" in cutwin("backup", f"{backup}2", "--plant", site.plant, code=1).stderr
    )
    for service in services.values():
        service.kill()

    for file in (site.folder / "data").glob("*/*.redb"):
        file.write_bytes(b"lost")
    cutwin(*restore)
    # So that the alerts can be compared: with these, a standing offset would be withdrawn.
    for mark in site.folder.glob("data/*/*.restored"):
        mark.unlink()
    site.twin().start()
    outsider.send(EVENTS)
    alerts, state = replayed(site.plant, EVENTS)
    outsider.wait_for_state(state)
    wait_for(lambda: outsider.alerts() == alerts, "the alerts")


def test_a_damaged_backup_replaces_nothing(site):
    twin, _ = half_a_shift(site)
    backup, data = site.folder / "backup", site.folder / "data"
    cutwin("backup", backup, "--grpc", twin.grpc)
    twin.stop()
    (backup / "turning/gateway-advisor.redb").write_bytes(b"x" * 9000)
    before = sorted(data.rglob("*"))
    assert "advisor.redb is damaged" in cutwin("restore", backup, "--data-dir", data, code=1).stderr
    assert sorted(data.rglob("*")) == before


def assert_it_goes_on_in_the_other_cell(site, outsider):
    outsider.send(EVENTS)
    alerts, state = replayed(site.plant, EVENTS)
    outsider.wait_for_state(state, "milling/lathe-1/T3")
    wait_for(lambda: outsider.alerts().keys() == alerts.keys(), "the alerts")


@pytest.mark.parametrize("how", ["running", "after a crash", "its cell is no more"])
def test_a_machine_takes_its_wear_to_another_cell(site, how):
    site.write_plant("" if how == "its cell is no more" else STAYS)
    twin, outsider = half_a_shift(site)
    if how == "after a crash":
        twin.kill()
    edit(site, *MOVE)
    twin.start() if how == "after a crash" else wait_for_starts(twin, 2)
    left = "cutwin/v1/shop/tools/turning/lathe-1/T3"
    wait_for(lambda: [m.payload for m in outsider.heard if m.topic == left][-1] == b"", "tidiness")
    status = json.loads(cutwin("status", "--grpc", twin.grpc, "--json").stdout)
    assert [tool["cutting_s"] for tool in status["tools"]] == [400]
    assert_it_goes_on_in_the_other_cell(site, outsider)


def test_a_machine_takes_its_wear_to_a_cell_on_another_disk(site):
    site.write_plant(STAYS)
    elsewhere, backup = site.folder / "elsewhere", site.folder / "backup"
    elsewhere.mkdir()
    new_home = site.own(Twin(elsewhere, site.plant, "--cell", "milling")).start()
    old_home, outsider = half_a_shift(site, "--cell", "turning")
    new_home.stop()
    edit(site, *MOVE)
    wait_for_starts(old_home, 2)
    assert "see `cutwin restore --machine`" in old_home.log()
    cutwin("backup", backup, "--grpc", old_home.grpc)
    machine = ("--plant", site.plant, "--machine", "lathe-1")
    assert (
        "1 state file"
        in cutwin("restore", backup, "--data-dir", elsewhere / "data", *machine).stdout
    )
    new_home.start()
    assert [t.cutting_s for t in Grpc(new_home.grpc).call("Wear.ListTools").tools] == [400]
    assert_it_goes_on_in_the_other_cell(site, outsider)
