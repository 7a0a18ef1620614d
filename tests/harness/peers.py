"""Other people's servers and clients, which share no code with those in `lathes`."""

import json
import struct
import subprocess

from pymodbus.datastore import ModbusDeviceContext, ModbusSequentialDataBlock, ModbusServerContext
from pymodbus.server import ModbusTcpServer

from .async_server import AsyncServer
from .processes import NODE_MODULES, ROOT, Process, free_port, wait_for


class NodePeer(Process):
    """One of the programs in tests/peers."""

    stdin = subprocess.PIPE

    def __init__(self, folder, name, **options):
        command = "node", ROOT / f"tests/peers/{name}.js", json.dumps(options)
        super().__init__(folder / name, *command, env={"NODE_PATH": str(NODE_MODULES)})

    def said(self):
        return self.out.read_text().splitlines()

    def is_up(self):
        return "ready" in self.said()

    def set(self, values):
        done = self.said().count("done")
        self.process.stdin.write(f"{json.dumps(values)}\n".encode())
        self.process.stdin.flush()
        wait_for(lambda: self.said().count("done") > done or self.process.poll(), "the peer")
        assert self.process.poll() is None, self.log()
        return self


class NodeOpcUa(NodePeer):
    def __init__(self, folder, **options):
        port = free_port()
        self.url = f"opc.tcp://127.0.0.1:{port}"
        super().__init__(folder, "opcua", port=port, keys=str(folder), **options)

    def read_list(self, node):
        return json.loads(self.set({node: None}).said()[-2])


class Plc(AsyncServer):
    """Played by pymodbus. It has 100 holding registers and 100 coils."""

    def __init__(self):
        self.port, self.server = free_port(), None
        self.url = f"modbus://127.0.0.1:{self.port}"
        blocks = {area: ModbusSequentialDataBlock(1, [0] * 100) for area in ("hr", "co")}
        self.device = ModbusDeviceContext(di=blocks["co"], **blocks)
        super().__init__()

    async def serve(self):
        context = ModbusServerContext({7: self.device}, single=False)
        self.server = ModbusTcpServer(context, address=("127.0.0.1", self.port))
        await self.server.serve_forever(background=True)

    def kill(self):
        if self.server:
            self.do(self.server.shutdown())
        self.server = None

    def set(self, address, layout, value, swapped=False):
        packed = struct.pack(f">{layout}", value)
        words = list(struct.unpack(f">{len(packed) // 2}H", packed))
        self.device.setValues(3, address, words[::-1] if swapped else words)
