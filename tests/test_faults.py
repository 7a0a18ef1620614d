"""Each fault is set against an undisturbed run of the same simulated shop."""

import itertools
import random
import resource
import signal
import time
from types import SimpleNamespace

import pytest

from conftest import Site
from harness import drill
from harness.clients import Grpc
from harness.deployed import DEPLOY, NATS_HOSTS, Network
from harness.drill import Drill, assert_identical, note_results, start
from harness.processes import PATIENCE_S, ROOT, InfluxDb, Process, wait_for
from harness.relay import Relay
from harness.shifts import event, sample

pytestmark = pytest.mark.xdist_group("faults")
both_ways = pytest.mark.parametrize("chains", [drill.SPLIT, drill.JOINED], ids=["split", "joined"])


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("undisturbed")) as home:
        plant, rounds = drill.shop(home.folder)
        shop = SimpleNamespace(plant=plant, rounds=rounds, influxdb=home.own(InfluxDb(home.folder)))
        shop.influxdb.start()
        with Site(home.folder) as site:
            run = start(site, shop)
            run.play(rounds)
            note_results(run, shop)
        assert len({machine for machine, _ in shop.tools}) == 50 and len(shop.alerts) > 30
        assert len(shop.points["window"]) > 15_000
        yield shop


@pytest.mark.parametrize(
    "stored", sorted(ROOT.glob("tests/stored/schema-*.txt")), ids=lambda p: p.name
)
def test_every_tag_and_field_of_a_stored_schema_is_still_written(shop, stored):
    assert set(stored.read_text().splitlines()) - set(shop.schema) == set()


@both_ways
def test_fifty_kills_change_nothing(cold_site, shop, chains):
    run, dice = start(cold_site, shop, chains=chains), random.Random(1)
    for nth in range(50):
        run.play(shop.rounds[nth * len(shop.rounds) // 50 : (nth + 1) * len(shop.rounds) // 50])
        time.sleep(dice.uniform(0, 0.03))
        victim = dice.choice(run.processes)
        victim.kill()
        # Now and then it is not waited for, so that the next kill may find it still starting.
        victim.spawn() if dice.random() < 0.3 else victim.start()
    for service in run.services.values():
        service.wait_until_up()
    assert_identical(run, shop)


def test_services_that_are_grouped_anew_after_each_kill_change_nothing(cold_site, shop):
    run, dice = start(cold_site, shop), random.Random(3)
    for first in range(0, len(shop.rounds), 10):
        run.play(shop.rounds[first : first + 10])
        time.sleep(dice.uniform(0, 0.1))
        for process in run.processes:
            process.kill()
        cuts = [0, *sorted(dice.sample(range(1, 6), dice.randrange(4))), 6]
        run.start([drill.SERVICES[a:b] for a, b in itertools.pairwise(cuts)])
    assert_identical(run, shop)


@both_ways
def test_mosquitto_restarting_changes_nothing(cold_site, shop, chains):
    run = start(cold_site, shop, chains=chains)
    for first in range(0, len(shop.rounds), 20):
        run.play(shop.rounds[first : first + 20])
        cold_site.broker.stop()
        cold_site.broker.start()
    for service in run.services.values():
        assert service.process.poll() is None
    assert_identical(run, shop)


def test_a_link_that_is_dead_for_a_minute_changes_nothing(cold_site, shop):
    def through_relay(site):
        site.relay = site.own(Relay(site.broker.port))
        return f'url = "mqtt://127.0.0.1:{site.relay.port}"'

    run = start(cold_site, shop, through_relay)
    run.play(shop.rounds[:30])
    cold_site.relay.is_dead = True
    run.play(shop.rounds[30:70])
    time.sleep(60)
    assert not any(worker.connected for worker in run.workers("wear"))
    cold_site.relay.is_dead = False
    run.play(shop.rounds[70:])
    assert_identical(run, shop)


def test_killing_the_node_of_a_cluster_that_all_are_using_changes_nothing(cold_site, shop):
    network = Network(cold_site, NATS_HOSTS)
    secrets = network.secrets.make(*NATS_HOSTS, *network.addresses.values())
    nodes, peers = network.nats(), (DEPLOY / "kubernetes/peers.toml").read_text()
    table = peers.split("[broker]")[1].replace("/run/secrets", str(secrets.folder))
    for name, address in network.addresses.items():
        table = table.replace(name, address)
    plant = shop.plant.replace("[defaults]", "[defaults]\nreorder_wait_s = 60")
    run = Drill(
        *(cold_site, plant, shop.influxdb, table),
        nodes=[(address, 8883) for address in network.addresses.values()],
        login=("cutwin", secrets.token("broker")),
        tls=[secrets.ca],
    )

    def is_counting():
        run.play(shop.rounds[:1])
        links = run.call("Gateway.ListMachines").machines
        return {link.machine for link in links if link.accepted} == shop.rounds[0].keys()

    # A new subscription may miss its first message, and no number before it could show that.
    wait_for(is_counting, "each machine's first message")
    run.play(shop.rounds[1:40])
    # So that the node dies with messages that it has sent, and that were not acknowledged.
    run.services["gateway"].process.send_signal(signal.SIGSTOP)
    run.play(shop.rounds[40:43])
    nodes[0].kill()
    run.services["gateway"].kill()
    run.services["gateway"].spawn()
    run.play(shop.rounds[43:])
    run.services["gateway"].wait_until_up()
    assert_identical(run, shop)
    assert run.services["wear"].process.poll() is None


def test_a_loss_is_announced_and_bridged_and_nothing_stalls(cold_site, shop):
    shop = SimpleNamespace(**vars(shop))
    shop.plant = shop.plant.replace("[defaults]", "[defaults]\nreorder_wait_s = 1")
    run, unlucky = start(cold_site, shop), {"lathe-1", "lathe-3", "mill-1"}
    run.play(shop.rounds[:50])
    run.play({m: e for m, e in r.items() if m not in unlucky} for r in shop.rounds[50:62])
    run.play(shop.rounds[62:])
    run.wait_until_stepped(shop.rounds)

    def told():
        messages = [alert["data"] for alert in run.alerts().values()]
        return {alert["machine"] for alert in messages if "never came" in alert["message"]}

    wait_for(lambda: told() == unlucky, "the alerts")
    for key, tool in run.tools().items():
        if key[0] in unlucky:
            # An eighth of the time was lost.
            assert tool["cuttingS"] == pytest.approx(shop.tools[key]["cuttingS"], rel=0.04)
            assert tool["vbMm"] == pytest.approx(shop.tools[key]["vbMm"], abs=0.02)
        else:
            assert tool == shop.tools[key]


@both_ways
def test_a_slow_or_absent_influxdb_delays_no_alert_and_loses_no_point(cold_site, shop, chains):
    relay = cold_site.own(Relay(shop.influxdb.port))
    run = start(cold_site, shop, influxdb_url=f"http://127.0.0.1:{relay.port}", chains=chains)
    relay.delay_s = 0.3
    run.play(shop.rounds[:30])
    wait_for(lambda: run.call("Historian.GetHistory").points_written, "a slow write")
    relay.is_dead = True
    run.play(shop.rounds[30:])
    wait_for(lambda: run.alerts() == shop.alerts, "every alert, with InfluxDB still away")
    assert sum(worker.backlog_bytes for worker in run.workers("historian")) > 1e6
    run.services["historian"].kill()
    relay.is_dead, relay.delay_s = False, 0
    run.services["historian"].start()
    assert_identical(run, shop)


@pytest.mark.parametrize("name", ["gateway", "wear", "gateway-historian"])
def test_a_full_disk_stops_the_service_and_loses_nothing(cold_site, shop, name):
    run = start(cold_site, shop, chains=drill.JOINED if "-" in name else drill.SPLIT)
    roomy = run.services[name.split("-")[0]]
    run.play(shop.rounds[:30])
    assert roomy.stop() == 0
    # A write past the limit then fails with an error, as one to a full disk does.
    ignoring = ("sh", "-c", 'trap "" XFSZ; exec "$@"', "-", *roomy.command)
    cramped = cold_site.own(Process(cold_site.folder / "cramped", *ignoring)).spawn()
    wait_for(cramped.out.read_text, "the start")
    run.play(shop.rounds[30:40])
    resource.prlimit(cramped.process.pid, resource.RLIMIT_FSIZE, (8192, 8192))
    run.play(shop.rounds[40:])
    assert cramped.process.wait(PATIENCE_S) == 1
    assert f"{name}.redb cannot be written" in cramped.log()
    roomy.start()
    assert_identical(run, shop)


@both_ways
def test_junk_repeats_disorder_and_floods_harm_no_event(cold_site, shop, chains):
    run, dice = start(cold_site, shop, chains=chains), random.Random(2)
    junk = [
        b"\xff\x00",
        b"[" * 100_000,
        b"x" * 1_100_000,
        {"type": "gauge"},
        {**sample(0), "time": "2526-01-01T00:00:00Z"},
        {**sample(0), "time": "2526-01-01T00:00:00Z", "sequence": 2**64 - 1},
    ]
    run.play(shop.rounds[:1])
    for first in range(1, len(shop.rounds), 3):
        messages = [message for r in shop.rounds[first : first + 3] for message in r.items()]
        messages += dice.sample(messages, 20) + list(dice.choice(shop.rounds[:first]).items())
        messages += [(machine, dice.choice(junk)) for machine, _ in dice.sample(messages, 5)]
        dice.shuffle(messages)
        flood = [
            [event("part", (first * 4 + n) + ms / 1000) for ms in range(1000)] for n in range(8)
        ]
        run.sender.send(messages + [("noisy", events) for events in flood * (first < 60)])
    assert_identical(run, shop)

    gateway = Grpc(run.services["gateway"].grpc)
    (noisy,) = gateway.call("Gateway.ListMachines", {"machine": "noisy"}).machines
    assert noisy.accepted >= 100_000
    run.sender.send([("noisy", [{"type": "x"}] * 10_000)] * 11)
    ask = {"machine": "noisy"}
    wait_for(
        lambda: "sends too much" in str(gateway.call("Gateway.ListMachines", ask)), "the limit"
    )
    later = {"machine": "noisy", "events": [{"time_us": time.time_ns() // 1000, "part": {}}]}
    wait_for(lambda: gateway.call("Gateway.Submit", {"batch": later}).outcome.accepted, "its turn")
