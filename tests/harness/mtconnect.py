"""An MTConnect agent and an adapter, whose faults a test can bring on."""

import contextlib
import socket
import socketserver
import threading
import time
from collections import deque
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qs, urlsplit
from xml.sax.saxutils import escape, quoteattr

from .processes import free_port

DEVICES = """<MTConnectDevices xmlns="urn:mtconnect.org:MTConnectDevices:2.0"><Devices>
<Device id="d" name="L1" uuid="l1-uuid"><DataItems>
<DataItem id="asset_changed" type="ASSET_CHANGED" category="EVENT"/></DataItems><Components>
<Rotary id="c" name="C"><DataItems>
<DataItem id="rpm" type="ROTARY_VELOCITY" subType="ACTUAL" category="SAMPLE"/>
<DataItem id="load" type="LOAD" category="SAMPLE"/></DataItems></Rotary>
<Path id="p"><DataItems><DataItem id="tool" type="TOOL_NUMBER" category="EVENT"/>
<DataItem id="feed" type="PATH_FEEDRATE" category="SAMPLE" units="MILLIMETER/SECOND"
 nativeUnits="INCH/MINUTE"/>
<DataItem id="parts" type="PART_COUNT" category="EVENT"/></DataItems></Path>
</Components></Device></Devices></MTConnectDevices>"""


def now(skew_s=0):
    return datetime.fromtimestamp(time.time() + skew_s, UTC).isoformat().replace("+00:00", "Z")


def error(code, text):
    one = f'<Error errorCode="{code}">{text}</Error>'
    return f"<MTConnectError><Errors>{one}</Errors></MTConnectError>"


def cutting_tool(asset, tool, used_min, limit_min=40):
    life = f'<ToolLife type="MINUTES" countDirection="UP" limit="{limit_min}">{used_min}</ToolLife>'
    number = f"<ProgramToolNumber>{tool}</ProgramToolNumber>"
    cycle = f"<CuttingToolLifeCycle>{life}{number}</CuttingToolLifeCycle>"
    return f'<CuttingTool assetId="{asset}" toolId="{tool}">{cycle}</CuttingTool>'


class Listener:
    """A threaded server that can be stopped, with its connections, and started on the same port."""

    def __init__(self):
        self.port, self.server, self.sockets = free_port(), None, []

    def listen(self, handle):
        owner = self

        class Server(socketserver.ThreadingTCPServer):
            allow_reuse_address = daemon_threads = True
            request_queue_size = 64

            def finish_request(self, request, address):
                owner.sockets.append(request)
                with contextlib.suppress(OSError):
                    handle(request, address, self)

        self.server = Server(("127.0.0.1", self.port), None)
        threading.Thread(target=self.server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def kill(self):
        if self.server:
            self.server.shutdown()
            self.server.server_close()
        for connection in self.sockets:
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        self.server, self.sockets = None, []


class Agent(Listener):
    def __init__(self, probe=DEVICES, size=100_000, streams=True):
        super().__init__()
        self.url, self.streams = f"http://127.0.0.1:{self.port}", streams
        self.probe = (
            probe.replace("<Devices>", f'<Header bufferSize="{size}"/><Devices>', 1)
            if "<Header" not in probe
            else probe
        )
        self.buffer, self.latest, self.lock = deque(maxlen=size), {}, threading.RLock()
        self.instance, self.next, self.served, self.is_stalled = 0, 1, 0, False
        self.queries, self.assets = [], {}
        # What a request must carry, and a heartbeat of its own that it keeps whatever is asked.
        self.authorization = self.heartbeat_s = None

    def start(self):
        """As a new instance, which knows only the latest values."""
        with self.lock:
            known, self.latest, self.next, self.served = self.latest, {}, 1, 0
            self.instance += 1
            self.buffer.clear()
            for _, stamp, item, value in known.values():
                self.add(stamp, item, value)
        agent = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                agent.answer(self)

            def log_message(self, *_):
                pass

        return self.listen(Handler)

    def add(self, stamp, item, value):
        with self.lock:
            self.latest[item] = (self.next, stamp, item, str(value))
            self.buffer.append(self.latest[item])
            self.next += 1

    def add_asset(self, asset, *figures):
        self.assets[asset] = cutting_tool(asset, *figures)
        self.add(now(), "asset_changed", asset)

    def document(self, observations, next_sequence):
        # Grouped by data item, as an agent groups by component, and so out of order.
        body = "".join(
            f'<V dataItemId={quoteattr(item)} sequence="{number}" timestamp="{stamp}">'
            f"{escape(value)}</V>"
            for number, stamp, item, value in sorted(observations, key=lambda one: one[2])
        )
        first = self.next - len(self.buffer)
        return (
            '<?xml version="1.0"?><MTConnectStreams xmlns="urn:mtconnect.org:MTConnectStreams:2.0">'
            f'<Header instanceId="{self.instance}" firstSequence="{first}" '
            f'bufferSize="{self.buffer.maxlen}" '
            f'nextSequence="{next_sequence}"/><Streams>{body}</Streams></MTConnectStreams>'
        )

    def sample(self, start, count):
        with self.lock:
            first = self.next - len(self.buffer)
            if not first <= start <= self.next or count > self.buffer.maxlen:
                return error("OUT_OF_RANGE", "from or count is out of range"), None
            # With a few that were sent before.
            end = min(start + count, self.next)
            found = [self.buffer[n - first] for n in range(max(first, start - 3), end)]
            self.served = start
            return self.document(found, end), end

    def answer(self, request):
        url = urlsplit(request.path)
        query = {
            key: int(value[0]) for key, value in parse_qs(url.query).items() if value[0].isdigit()
        }
        if request.headers["Authorization"] != self.authorization:
            return request.send_error(401)
        self.queries.append(query)
        is_stream = "interval" in query and self.streams
        self.wait_out_stall()
        request.send_response(200)
        kind = "multipart/x-mixed-replace;boundary=B" if is_stream else "text/xml"
        request.send_header("Content-Type", kind)
        request.end_headers()
        # The reference agent does not decode a device's name.
        if "%20" in url.path:
            return request.wfile.write(error("INVALID_XPATH", "no such device").encode())
        if "/asset" in url.path:
            assets = f"<Assets>{''.join(self.assets.values())}</Assets>"
            return request.wfile.write(f"<MTConnectAssets>{assets}</MTConnectAssets>".encode())
        if url.path.endswith("probe"):
            return request.wfile.write(self.probe.encode())
        if url.path.endswith("current"):
            with self.lock:
                return request.wfile.write(self.document(self.latest.values(), self.next).encode())
        start = query["from"]
        while start:
            text, start = self.sample(start, query["count"])
            part = f"--B\r\nContent-type: text/xml\r\nContent-length: {len(text)}\r\n\r\n{text}\r\n"
            request.wfile.write((part if is_stream else text).encode())
            if not is_stream:
                return
            beat = time.monotonic() + (self.heartbeat_s or query["heartbeat"] / 1000)
            while start == self.next and time.monotonic() < beat:
                time.sleep(0.01)
            self.wait_out_stall()

    def wait_out_stall(self):
        while self.is_stalled:
            time.sleep(0.01)


class Adapter(Listener):
    def __init__(self):
        super().__init__()
        self.url, self.latest, self.is_stalled = f"shdr://127.0.0.1:{self.port}", {}, False
        # Of the first line on a connection.
        self.stamp = ""

    def start(self):
        def talk(connection, *_):
            pairs = "|".join(f"{key}|{value}" for key, value in self.latest.items())
            connection.sendall(f"* shdrVersion: 1\n{self.stamp}|{pairs}\r\n".encode())
            for line in connection.makefile():
                if line.startswith("* PING") and not self.is_stalled:
                    connection.sendall(b"* PONG 1000\n")

        return self.listen(talk)

    def send(self, text):
        for connection in list(self.sockets):
            with contextlib.suppress(OSError):
                connection.sendall(text.encode())

    def add(self, stamp, item, value):
        self.latest[item] = value
        self.send(f"{stamp}|{item}|{value}\n")
