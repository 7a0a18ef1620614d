"""State survives a restart, and an event counts once."""

import random

from harness.processes import EXAMPLE_PLANT, cutwin, free_port, wait_for
from harness.shifts import replayed, shift


def test_killing_services_at_random_changes_nothing(site):
    services, outsider, events = site.services(), site.outsider(), shift()
    dice = random.Random(1)
    for nth, start in enumerate(range(0, len(events), 64)):
        outsider.send(events[max(0, start - dice.randrange(40)) : start + 64], size=8)
        victim = list(services.values())[nth % len(services)]
        victim.kill()
        victim.start()

    alerts, state = replayed(site.plant, events)
    outsider.wait_for_state(state)
    wait_for(lambda: outsider.alerts() == alerts, "the alerts")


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


def test_a_state_file_that_is_in_use_or_damaged_stops_the_start(site):
    twin, data = site.twin().start(), site.folder / "data"
    again = ("run", "--plant", site.plant, "--data-dir", data, "--grpc", "127.0.0.1:0")
    assert "in use by another cutwin" in cutwin(*again, code=1).stderr
    twin.stop()

    (data / "turning/wear.redb").write_bytes(b"x" * 5000)
    assert "turning/wear.redb cannot be read" in cutwin(*again, code=1).stderr
