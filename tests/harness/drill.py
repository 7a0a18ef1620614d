"""Drives a simulated shop of 50 machines through the twin, and gathers what comes of it."""

import itertools
import json
import time
from collections import defaultdict
from datetime import datetime

from google.protobuf.json_format import MessageToDict

from .clients import Grpc, mqtt_client
from .deployed import DEPLOY
from .processes import PATIENCE_S, Mosquitto, cutwin, wait_for

ROOT = "cutwin/v1/demo"
SERVICES = ("gateway", "wear", "evaluator", "dispersion", "advisor", "historian")
# Which services share a process.
SPLIT, JOINED = [(name,) for name in SERVICES], [SERVICES]
MACHINES, MINUTES, ROUND_S = 50, 15, 9
# Beside the shop, for floods. Nothing of it is compared.
NOISY = '[[machine]]\nid = "noisy"\ncell = "turning"\n'


def shop(folder):
    """Its plant file, and its messages in rounds: for each machine, the events of a few seconds."""
    options = ("simulate", "--machines", MACHINES, "--seed", 9)
    cutwin(*options, "--minutes", MINUTES, "--log", folder / "log")
    rounds, counts, start = defaultdict(dict), defaultdict(lambda: itertools.count(1)), None
    for event in map(json.loads, (folder / "log").open()):
        machine, second = event.pop("machine"), datetime.fromisoformat(event["time"]).timestamp()
        start = start or second
        if event["type"] != "vibration":
            event["sequence"] = next(counts[machine])
            rounds[int(second - start) // ROUND_S].setdefault(machine, []).append(event)
    return cutwin(*options, "--print-plant").stdout + NOISY, list(rounds.values())


class Sender:
    """Sends each message until a node has confirmed it, as a good source does."""

    def __init__(self, nodes, **terms):
        self.nodes, self.terms, self.client = itertools.cycle(nodes), terms, None

    def send(self, messages):
        left = [(m, e if isinstance(e, bytes) else json.dumps(e)) for m, e in messages]

        def attempt():
            try:
                self.connect()
                sent = [self.client.publish(f"{ROOT}/in/{m}", payload, 1) for m, payload in left]
                deadline = time.monotonic() + PATIENCE_S / 10
                while not all(one.is_published() for one in sent):
                    if self.client.loop(0.1) or time.monotonic() > deadline:
                        raise OSError("no answer")
                return True
            except (OSError, RuntimeError):
                self.close()

        wait_for(attempt, "the broker's word")

    def connect(self):
        if not self.client:
            self.client = mqtt_client(**self.terms)
            self.client.max_inflight_messages_set(0)
            self.client.connect(*next(self.nodes))

    def close(self):
        if self.client and self.client.socket():
            self.client.socket().close()
        self.client = None


class Drill:
    def __init__(
        self, site, plant, influxdb, broker, influxdb_url=None, nodes=None, chains=SPLIT, **terms
    ):
        """`broker` is the plant file's table. The shop meets the broker at `nodes`, on `terms`."""
        self.site, self.influxdb, self.database = site, influxdb, site.folder.name
        history = (
            f'url = "{influxdb_url or influxdb.url}"\nversion = 1\ndatabase = "{self.database}"'
        )
        site.plant.write_text(f"{plant}\n[broker]\n{broker}\n[influxdb]\n{history}\n")
        self.start(chains)
        nodes = nodes or [("127.0.0.1", site.broker.port)]
        self.sender = Sender(nodes, **terms)
        site.callback(self.sender.close)
        host, port = nodes[-1]
        topics = ["alerts/#", "refused/#"]
        self.listener = site.outsider(
            port, host=host, root=ROOT, topics=topics, session="x", **terms
        )

    def start(self, chains):
        twins = {chain: self.site.twin("--only", ",".join(chain)).spawn() for chain in chains}
        self.services = {name: twin for chain, twin in twins.items() for name in chain}
        self.processes = list(twins.values())
        for process in self.processes:
            process.wait_until_up()

    def play(self, rounds):
        for messages in rounds:
            self.sender.send(messages.items())

    def call(self, name):
        service = self.services[name.split(".")[0].lower()]
        return Grpc(service.grpc).call(name)

    def workers(self, name):
        workers = Grpc(self.services[name].grpc).call("Runtime.GetStatus").workers
        return [worker for worker in workers if worker.service == name]

    def wait_until_stepped(self, rounds, services=SERVICES):
        """Until the gateway has each machine's last event, and each service has passed all on."""
        newest = {machine: events[-1] for r in rounds for machine, events in r.items()}
        times = {m: datetime.fromisoformat(e["time"]).timestamp() for m, e in newest.items()}

        def has_all():
            links = self.call("Gateway.ListMachines").machines
            return all(link.time_us / 1e6 >= times.get(link.machine, 0) for link in links)

        wait_for(has_all, "the gateway")
        # Its answer shows that all before it is on disk, and so in the backlog.
        gateway = Grpc(self.services["gateway"].grpc)
        for machine in ("lathe-1", "mill-1"):
            gateway.call("Gateway.Submit", {"batch": {"machine": machine}})
        for name in services:
            wait_for(lambda n=name: not any(w.backlog_bytes for w in self.workers(n)), name)

    def tools(self):
        tools = [MessageToDict(tool) for tool in self.call("Wear.ListTools").tools]
        return {(t["machine"], t["tool"]): t for t in tools if t["machine"] != "noisy"}

    def alerts(self):
        return {k: a for k, a in self.listener.alerts().items() if a["data"]["machine"] != "noisy"}

    def answers(self):
        """What the first four services know, as lists of plain values."""
        calls = ("Wear.ListTools", "Evaluator.ListFinishes", "Dispersion.ListFeatures")
        calls += ("Dispersion.ListAlerts", "Gateway.ListMachines")
        return {call: next(iter(MessageToDict(self.call(call)).values())) for call in calls}

    def schema(self):
        """Each tag and field that has been written."""
        names = [row["name"] for row in self.influxdb.rows("SHOW MEASUREMENTS", self.database)]
        return sorted(
            " ".join([name, *row.values()])
            for name in names
            for kind in ("TAG", "FIELD")
            for row in self.influxdb.rows(f'SHOW {kind} KEYS FROM "{name}"', self.database)
            if name != "health"
        )

    def points(self):
        names = [row["name"] for row in self.influxdb.rows("SHOW MEASUREMENTS", self.database)]
        query = "SELECT * FROM \"{}\" WHERE machine != 'noisy' GROUP BY machine"
        return {
            name: sorted(map(json.dumps, self.influxdb.rows(query.format(name), self.database)))
            for name in names
            if name not in ("health", "schema")
        }


def start(site, shop, broker=None, **options):
    """On Mosquitto with the settings that are shipped, unless `broker` names another."""
    text = (DEPLOY / "mosquitto/loopback.conf").read_text().replace("# persistence", "persistence")
    text = text.replace("listener", "# listener").replace("/var/lib/mosquitto", str(site.folder))
    site.broker = site.own(Mosquitto(site.folder, text)).start()
    table = broker(site) if broker else f'url = "{site.broker.url}"'
    return Drill(site, shop.plant, shop.influxdb, table, **options)


def note_results(run, shop):
    """Of a calm run, for others to be set against."""
    run.wait_until_stepped(shop.rounds)
    shop.tools, shop.points, shop.schema = run.tools(), run.points(), run.schema()
    stored = {json.loads(point)["id"] for point in shop.points["alert"]}
    wait_for(lambda: run.alerts().keys() == stored, "the alerts")
    shop.alerts = run.alerts()


def assert_identical(run, shop):
    run.wait_until_stepped(shop.rounds)
    assert run.tools() == shop.tools
    wait_for(lambda: len(run.alerts()) >= len(shop.alerts), "the alerts")
    assert run.alerts() == shop.alerts
    points = run.points()
    assert points.keys() == shop.points.keys()
    assert [name for name in points if points[name] != shop.points[name]] == []
