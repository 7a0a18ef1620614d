"""Mosquitto with the settings that are shipped, InfluxDB, and one `cutwin run` on both."""

import contextlib
import ctypes
import re
import tempfile
import time
from pathlib import Path

from harness.clients import Grpc
from harness.deployed import DEPLOY
from harness.processes import CUTWIN, InfluxDb, Mosquitto, Twin, wait_for

from .wire import Wire

TARGET = Path(CUTWIN).parents[1]


def cpu_s(owned):
    """Of all its threads, in the kernel and out."""
    clock = ctypes.c_int()
    assert ctypes.CDLL(None).clock_getcpuclockid(owned.process.pid, ctypes.byref(clock)) == 0
    return time.clock_gettime(clock.value)


def memory_mb(owned, kind="VmHWM"):
    """The peak of its resident memory; or with `VmRSS`, the present. 0 once it has ended."""
    found = re.search(rf"{kind}:\s*(\d+)", Path(f"/proc/{owned.process.pid}/status").read_text())
    return int(found[1]) * 1024 / 1e6 if found else 0


class Rig(contextlib.ExitStack):
    def __init__(self):
        super().__init__()
        # Not in /tmp, which may be memory, where a commit costs nothing.
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(dir=TARGET)))
        settings = (DEPLOY / "mosquitto/loopback.conf").read_text().replace("listener", "#")
        self.broker = self.own(Mosquitto(self.folder, settings)).start()

    def own(self, process):
        self.callback(process.kill)
        return process

    def wire(self, *topics):
        wire = Wire(self.broker.port, *topics)
        self.callback(wire.socket.close)
        return wire

    def start_twin(self, plant, program=CUTWIN):
        self.influxdb = self.own(InfluxDb(self.folder)).start()
        file = self.folder / "plant.toml"
        file.write_text(
            f'{plant}\n[broker]\nurl = "{self.broker.url}"\n'
            f'[influxdb]\nurl = "{self.influxdb.url}"\nversion = 1\n'
        )
        self.twin = self.own(Twin(self.folder, file))
        self.twin.command[0] = str(program)
        self.twin.start()
        self.grpc = Grpc(self.twin.grpc)

    def workers(self):
        return self.grpc.call("Runtime.GetStatus").workers

    def wait_until_stored(self, events):
        """Until the gateway has taken just that many, and all that follows is in InfluxDB."""

        def is_done():
            time.sleep(0.25)
            workers = self.workers()
            assert not any(w.lost or w.dropped or w.refused for w in workers), workers
            taken = sum(w.events for w in workers if w.service == "gateway")
            return taken == events and not any(w.backlog_bytes for w in workers)

        # Twice, since what is not yet committed is in no backlog.
        wait_for(lambda: is_done() and is_done(), "the twin")
