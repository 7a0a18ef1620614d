"""The embedded broker, beside Mosquitto; and a broker that takes no dots."""

import contextlib
import itertools
import random
import socket

import pytest
from paho.mqtt import client as mqtt

from harness.clients import Grpc
from harness.processes import EXAMPLE_PLANT, Mosquitto, Server, cutwin, free_port, wait_for
from harness.shifts import replayed, sample, shift

MARKS = itertools.count()


class Client:
    """Each call returns once the broker has answered, so that a script has one outcome."""

    def __init__(self, port, name, is_durable=False, will=None, **terms):
        self.name, self.heard, self.answers = name, [], []
        self.own = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, name, not is_durable, **terms)
        self.own.on_message = lambda _, __, message: self.heard.append(message)
        self.own.on_connect = lambda _, __, flags, *___: self.answers.append(flags.session_present)
        self.own.on_subscribe = self.own.on_unsubscribe = lambda *_: self.answers.append(None)
        if will:
            self.own.will_set(*will)
        self.was_known = self.call(self.own.connect, "127.0.0.1", port)
        self.own.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def until(self, is_done):
        for _ in range(100_000):
            if is_done():
                return
            assert self.own.loop(0.1) == 0
        raise AssertionError("no answer")

    def call(self, method, *args):
        method(*args)
        self.until(lambda: self.answers)
        return self.answers.pop()

    def publish(self, *message):
        sent = self.own.publish(*message)
        self.until(sent.is_published)
        self.call(self.own.unsubscribe, "nothing")

    def mail(self):
        """All that was on its way."""
        mark = f"$mark/{next(MARKS)}"
        self.call(self.own.subscribe, mark, 1)
        self.own.publish(mark, "", 1)
        self.until(lambda: any(one.topic == mark for one in self.heard))
        self.call(self.own.unsubscribe, mark)
        found, self.heard = self.heard, []
        return [(m.topic, m.payload, m.retain) for m in found if not m.topic.startswith("$mark")]


@pytest.fixture
def embedded(cold_site):
    port = free_port()
    cold_site.plant.write_text(EXAMPLE_PLANT.read_text())
    twin = cold_site.twin("--broker", f"127.0.0.1:{port}").start()
    twin.port = port
    return twin


def play(port, seed):
    dice, root, told = random.Random(seed), f"t{seed}", []
    sender, clients = Client(port, f"{root}-sender"), {}

    def name(levels):
        return "/".join([root, *dice.choices(levels, k=dice.randint(1, 2))])

    for step in range(60):
        who = f"{root}-{dice.randrange(2)}"
        if who not in clients:
            will = (name("ab"), f"{who} is lost", 1, dice.random() < 0.3)
            clients[who] = Client(port, who, dice.random() < 0.7, will)
            told.append(clients[who].was_known)
        client, deed = clients[who], dice.random()
        if deed < 0.45:
            text, retain = dice.choice([f"{step}", f"{step}", ""]), dice.random() < 0.5
            sender.publish(name(["a", "b", "", "é"]), text, dice.randrange(3), retain)
        elif deed < 0.75:
            wanted = name("ab+") + dice.choice(["", "", "/#"])
            client.call(client.own.subscribe, wanted, dice.randrange(2))
        elif deed < 0.85:
            client.call(client.own.unsubscribe, name("ab+"))
        # Where filters overlap, a broker may send one copy or several.
        told += [sorted(set(one.mail())) for one in clients.values()]
        if deed >= 0.85:
            clients.pop(who).own.disconnect()
            client.own.loop(0.1)
    return told


def test_random_scripts_end_as_they_do_on_mosquitto(embedded, cold_site):
    other = cold_site.own(Mosquitto(cold_site.folder, "allow_anonymous true\nset_tcp_nodelay true"))
    other.start()
    for seed in range(12):
        told = play(embedded.port, seed)
        assert told == play(other.port, seed), seed
        assert sum(isinstance(one, list) and len(one) for one in told) > 3


def test_a_resumed_session_gets_what_it_missed_and_the_retained_states_again(embedded, cold_site):
    wanted = "cutwin/v1/shop/tools/#"
    away, machine = Client(embedded.port, "mes", True), cold_site.outsider(embedded.port)
    away.call(away.own.subscribe, wanted, 1)
    away.own.socket().close()
    machine.send(shift(2))
    machine.wait_for_state(replayed(cold_site.plant, shift(2))[1])

    back = Client(embedded.port, "mes", True)
    missed = back.mail()
    assert back.was_known and missed and not any(retained for *_, retained in missed)
    back.call(back.own.subscribe, wanted, 1)
    assert back.mail() == [(*missed[-1][:2], True)]


def test_what_is_not_acknowledged_comes_again_and_a_lost_client_leaves_its_will(embedded):
    watcher = Client(embedded.port, "watcher")
    watcher.call(watcher.own.subscribe, "lost", 1)
    first = Client(embedded.port, "one", True, ("lost", "one", 1), manual_ack=True)
    first.call(first.own.subscribe, "work", 1)
    for number in range(3):
        watcher.publish("work", str(number), 1)
    first.until(lambda: len(first.heard) == 3)
    first.own.ack(first.heard[1].mid, 1)
    first.call(first.own.unsubscribe, "nothing")

    second = Client(embedded.port, "one", True)
    assert [text for _, text, _ in second.mail()] == [b"0", b"2"]
    watcher.until(lambda: watcher.heard)
    assert watcher.mail() == [("lost", b"one", False)]


def test_a_subscriber_that_stays_away_costs_its_oldest_messages_and_they_are_counted(embedded):
    away, sender = Client(embedded.port, "away", True), Client(embedded.port, "sender")
    away.call(away.own.subscribe, "big", 1)
    away.own.socket().close()
    for number in range(70):
        sender.publish("big", bytes([number]) * 2**20, 1)
    dropped = Grpc(embedded.grpc).call("Runtime.GetStatus").broker_dropped
    kept = [text[0] for _, text, _ in Client(embedded.port, "away", True).mail()]
    assert 0 < dropped == 70 - len(kept) and kept == sorted(kept) and kept[-1] == 69
    assert f"no room for {dropped} messages" in cutwin("status", "--grpc", embedded.grpc).stdout


def test_damaged_packets_end_only_their_own_connection(embedded):
    dice, bystander = random.Random(1), Client(embedded.port, "bystander")
    connect = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01x"
    rest = b"\x82\x08\x00\x01\x00\x03a/#\x01\x33\x08\x00\x03a/b\x00\x01x"
    rest += b"\x40\x02\x00\x01\x62\x02\x00\x01"
    for _ in range(400):
        packets = bytearray(connect + rest)
        for _ in range(dice.randint(1, 3)):
            packets[dice.randrange(len(packets))] = dice.choice(
                [0, 1, 35, 127, 255, dice.randrange(256)]
            )
        with (
            socket.create_connection(("127.0.0.1", embedded.port)) as link,
            contextlib.suppress(OSError),
        ):
            link.sendall(packets)
            link.shutdown(socket.SHUT_WR)
            while link.recv(4096):
                pass
    assert bystander.mail() == [] and "panicked" not in embedded.log()
    answers = []
    newer = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
    newer.on_connect = lambda _, __, ___, reason, *____: answers.append(str(reason))
    newer.connect("127.0.0.1", embedded.port)
    wait_for(lambda: newer.loop(0.1) or answers)
    assert answers == ["Unsupported protocol version"]


def test_a_dot_in_a_tools_name_costs_nothing_on_nats(cold_site):
    port, config = free_port(), cold_site.folder / "nats.conf"
    config.write_text(
        f'server_name: one\nlisten: "127.0.0.1:{free_port()}"\n'
        f'jetstream {{ store_dir: "{cold_site.folder}" }}\nmqtt {{ listen: "127.0.0.1:{port}" }}\n'
    )
    nats = cold_site.own(Server(cold_site.folder / "nats", "nats-server", "--config", config))
    nats.port = port
    nats.start()
    broker = f'[broker]\nurl = "mqtt://127.0.0.1:{port}"\n'
    cold_site.plant.write_text(EXAMPLE_PLANT.read_text() + broker)
    twin = cold_site.twin().start()
    events = [*(sample(second - 9, tool="EM0.5") for second in range(5)), *shift()]
    cold_site.outsider(port).send(events)

    def is_all_retained():
        late = cold_site.outsider(port, topics=["tools/#", "open-alerts/#"])
        wait_for(lambda: late.heard)
        tools = {state["tool"] for state in late.payloads("tools/")}
        return tools == {"T3", "EM0.5"} and any(one["alerts"] for one in late.payloads("open-"))

    wait_for(is_all_retained)
    twin.kill()
    twin.start()
    wait_for(lambda: all(w.connected for w in Grpc(twin.grpc).call("Runtime.GetStatus").workers))
    wait_for(is_all_retained)
