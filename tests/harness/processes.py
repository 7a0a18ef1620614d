"""Starts real servers and the product, and waits for things without timing them."""

import contextlib
import itertools
import json
import os
import random
import socket
import subprocess
import time
import urllib.parse
import urllib.request
from pathlib import Path

ROOT = Path(__file__).parents[2]
CUTWIN = os.environ.get("CUTWIN", ROOT / "target/debug/cutwin")
NODE_MODULES = Path(CUTWIN).parents[1] / "node/node_modules"
EXAMPLE_PLANT = ROOT / "deploy/plant.toml"
PATIENCE_S = float(os.environ.get("PATIENCE_S", 120))
PORTS = itertools.count(random.randrange(2000))


def wait_for(probe, what="it"):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := probe()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.05)
    return found


def free_port():
    """From below the ports that the system gives to clients, in a range for each of pytest's
    workers, so that it stays free while its server is down."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 10
    while True:
        port = 12_000 + 2000 * worker + next(PORTS) % 2000
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def printed(*command, **options):
    """Runs any program to a good end."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def cutwin(*args, code=0, **options):
    done = subprocess.run(
        [CUTWIN, *map(str, args)], capture_output=True, text=True, timeout=240, **options
    )
    assert done.returncode == code, done.stderr
    return done


def json_lines(*args):
    return [json.loads(line) for line in cutwin(*args, "--json").stdout.splitlines()]


class Process:
    """A program that can be killed and started again, with its output in files."""

    stdin = None

    def __init__(self, stem, *command, env=None):
        self.command, self.env, self.process = list(map(str, command)), env, None
        self.out, self.err = Path(f"{stem}.out"), Path(f"{stem}.err")

    def spawn(self):
        with self.out.open("w") as out, self.err.open("a") as err:
            env = {**os.environ, **(self.env or {})}
            self.process = subprocess.Popen(
                self.command, stdin=self.stdin, stdout=out, stderr=err, env=env
            )
        return self

    def start(self):
        self.spawn()
        self.wait_until_up()
        return self

    def wait_until_up(self):
        def up():
            assert self.process.poll() is None, self.log()
            return self.is_up()

        wait_for(up, self.command[0])

    def log(self):
        return self.err.read_text()

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Server(Process):
    host = "127.0.0.1"

    def is_up(self):
        with socket.socket() as probe:
            return probe.connect_ex((self.host, self.port)) == 0

    def get(self, path, **query):
        url = f"{self.url}{path}?{urllib.parse.urlencode(query)}"
        with urllib.request.urlopen(url, timeout=PATIENCE_S) as reply:
            return reply.read().decode()


class Mosquitto(Server):
    """With its stock limits, unless `settings` says otherwise."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        config = folder / "mosquitto.conf"
        user = "user root\n" if os.geteuid() == 0 else ""
        config.write_text(f"listener {self.port} 127.0.0.1\n{user}{settings}\n")
        super().__init__(folder / "mosquitto", "mosquitto", "-c", config)


class InfluxDb(Server):
    def __init__(self, folder, http=""):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        config = folder / "influxdb.conf"
        config.write_text(
            f"reporting-enabled = false\nreporting-disabled = true\n"
            f'bind-address = "127.0.0.1:{free_port()}"\n'
            f'[meta]\ndir = "{folder}/meta"\n'
            f'[data]\ndir = "{folder}/points"\nwal-dir = "{folder}/wal"\n'
            f"[monitor]\nstore-enabled = false\n"
            f'[http]\nbind-address = "127.0.0.1:{self.port}"\n{http}\n'
        )
        super().__init__(folder / "influxd", "influxd", "-config", config)

    def post(self, path, body="", **query):
        url = f"{self.url}{path}?{urllib.parse.urlencode(query)}"
        with urllib.request.urlopen(url, body.encode(), PATIENCE_S) as reply:
            return reply.read().decode()

    def rows(self, query, database="cutwin"):
        result = json.loads(self.get("/query", db=database, q=query))["results"][0]
        series = result.get("series", [])
        return [dict(zip(s["columns"], row, strict=True)) for s in series for row in s["values"]]


class VictoriaMetrics(Server):
    def __init__(self, folder, host="127.0.0.1", port=None):
        self.host, self.port = host, port or free_port()
        self.url = f"http://{host}:{self.port}"
        listen, data = f"-httpListenAddr={host}:{self.port}", f"-storageDataPath={folder}/vm"
        super().__init__(folder / "victoria", "victoria-metrics", listen, data)

    def series(self, name):
        self.get("/internal/force_flush")
        text = self.get("/api/v1/export", **{"match[]": name})
        return [json.loads(line) for line in text.splitlines()]


class Twin(Process):
    """One `cutwin run`."""

    def __init__(self, folder, plant, *flags, env=None):
        self.grpc = f"127.0.0.1:{free_port()}"
        command = ["run", "--data-dir", folder / "data", "--grpc", self.grpc]
        command += ["--plant", plant] if plant else []
        super().__init__(folder / f"twin-{self.grpc[10:]}", CUTWIN, *command, *flags, env=env)

    def is_up(self):
        return self.out.read_text().startswith("ready")

    def said(self, key):
        """In its latest `ready` line."""
        return self.out.read_text().split(f" {key}=")[-1].split()[0]

    @property
    def console(self):
        return self.said("console")
